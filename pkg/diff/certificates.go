package diff

import (
	"slices"
	"time"

	"github.com/slbsync/slbsync/internal/model"
)

func (c *comparer) certificates(kind model.Kind, table *model.Table[model.Certificate], want, live []*model.Certificate) []*Object[model.Certificate] {
	return topLevel(c, kindRules[model.Certificate]{
		kind:     kind,
		borrowed: func(w *model.Certificate) bool { return w.ID != "" },
		score: func(w, l *model.Certificate) int {
			if !w.SameContent(l) || superseded(l, live) {
				return inUse(l.UsedBy) - 2
			}
			return inUse(l.UsedBy)
		},
		compare: func(o *Object[model.Certificate], w, l *model.Certificate, namesakes []*model.Certificate) {
			o.Pair = pair(table, o.Address, w, l, skipKeys("certificateService.name", "certificateService.region"))
			o.Problem = refusedName(model.LetterFirstName, o.Change, "displayName")
			switch {
			case l == nil:
				describeUpload(o, namesakes)
			case l.ContentDigest() == "" && w.HasChain():
				o.Notes = append(o.Notes, "only its first certificate is compared, since an older slbsync kept no record of the rest; "+
					"compareChain: true uploads it once more")
			}
		},
	}, want, live)
}

// superseded reports whether a certificate without a digest has been uploaded again, with one.
func superseded(old *model.Certificate, live []*model.Certificate) bool {
	return old.ContentDigest() == "" && slices.ContainsFunc(live, func(other *model.Certificate) bool {
		return other.Digest != "" && other.Owner == old.Owner && other.Name == old.Name && other.SameLeaf(old)
	})
}

// describeUpload shows what tells a new certificate from the one before it.
func describeUpload(o *Object[model.Certificate], namesakes []*model.Certificate) {
	o.drop("displayName", o.Want.Name)
	previous := &model.Certificate{}
	if len(namesakes) > 0 {
		o.Op, previous = Replace, namesakes[0]
		if o.Want.ResourceGroup == "" {
			o.Want.ResourceGroup = previous.ResourceGroup
		}
	}
	if o.Want.PEM == "" {
		return
	}
	for _, f := range []Field{
		{Key: "commonName", From: previous.CommonName, To: o.Want.CommonName},
		{Key: "expires", From: day(previous.Expires), To: day(o.Want.Expires)},
		{Key: "fingerprint", From: first(previous.Fingerprints), To: first(o.Want.Fingerprints)},
	} {
		if f.From != f.To {
			o.Fields = append(o.Fields, f)
		}
	}
	if o.Want.SameLeaf(previous) {
		o.Fields = append(o.Fields, Field{Key: "chain", From: shortDigest(previous), To: shortDigest(o.Want)})
	}
}

func shortDigest(c *model.Certificate) string {
	digest := c.ContentDigest()
	return digest[:min(len(digest), 12)]
}

func day(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.UTC().Format(time.DateOnly)
}

func first(items []string) string {
	if len(items) == 0 {
		return ""
	}
	return items[0]
}
