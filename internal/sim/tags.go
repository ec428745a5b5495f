package sim

import (
	"cmp"
	"maps"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"
)

const (
	maxTags        = 20
	maxLegacyTags  = 10
	legacyTagBatch = 5
	tagPageSize    = 50
)

var legacyTagKeys = newSchema("TagKey! TagValue")

type tags map[string]string

// tag is one in a request. As a filter, an empty value matches any.
type tag struct{ key, value string }

func (t tag) reply() reply { return reply{"TagKey": t.key, "TagValue": t.value} }

func (t tags) sorted() []tag {
	list := make([]tag, 0, len(t))
	for _, key := range sortedKeys(t) {
		list = append(list, tag{key, t[key]})
	}
	return list
}

func (t tags) list() []any { return each(t.sorted(), tag.reply) }

// reply is the field Tags, which is left out when there are none.
func (t tags) reply() reply {
	if len(t) == 0 {
		return nil
	}
	return reply{"Tags": reply{"Tag": t.list()}}
}

func (t tags) has(wanted tag) bool {
	value, ok := t[wanted.key]
	return ok && (wanted.value == "" || wanted.value == value)
}

func (t tags) hasAll(wanted []tag) bool {
	return !slices.ContainsFunc(wanted, func(w tag) bool { return !t.has(w) })
}

func (c *call) tagsIndexed(o *object) bool { return c.console || c.now.Sub(o.Created) >= c.opts.TagLag }

func (c *call) hasAllTags(o *object, wanted []tag) bool {
	return len(wanted) == 0 || c.tagsIndexed(o) && o.Tags.hasAll(wanted)
}

func (c *call) hasAnyTag(o *object, wanted []tag) bool {
	return len(wanted) == 0 || c.tagsIndexed(o) && slices.ContainsFunc(wanted, o.Tags.has)
}

// tagList reads Tag.N.Key and Tag.N.Value.
func (c *call) tagList() []tag {
	var list []tag
	for prefix := "Tag.1."; c.has(prefix + "Key"); prefix = "Tag." + strconv.Itoa(len(list)+1) + "." {
		list = append(list, tag{c.get(prefix + "Key"), c.get(prefix + "Value")})
	}
	return list
}

// legacyTags reads the JSON parameter Tags.
func (c *call) legacyTags(most int) ([]tag, error) {
	objects, err := c.objects("Tags", legacyTagKeys, most)
	var list []tag
	for _, o := range objects {
		list = append(list, tag{o["TagKey"], o["TagValue"]})
	}
	return list, err
}

func isSystemTag(text string) bool {
	return strings.HasPrefix(text, "aliyun") || strings.HasPrefix(text, "acs:")
}

func (c *call) checkTagText(param, text string, most int) error {
	switch {
	case utf8.RuneCountInString(text) > most:
		return invalid(param, "it is longer than %d characters", most)
	case isSystemTag(text) && !c.console, strings.Contains(text, "http://"), strings.Contains(text, "https://"):
		return invalid(param, "it must not start with aliyun or acs:, or contain http:// or https://")
	}
	return nil
}

// putTags adds or overwrites tags, all or none. System tags do not count towards the limit.
func (c *call) putTags(into *tags, list []tag, most int) error {
	next := orEmpty(maps.Clone(*into))
	for i, t := range list {
		if err := cmp.Or(c.checkTagText("TagKey", t.key, 64), c.checkTagText("TagValue", t.value, 128)); err != nil {
			return err
		}
		if slices.ContainsFunc(list[:i], func(other tag) bool { return other.key == t.key }) {
			return refuse("Duplicate.TagKey", "The tag key %q is given twice.", t.key)
		}
		next[t.key] = t.value
	}
	if len(slices.DeleteFunc(sortedKeys(next), isSystemTag)) > most {
		return refuse("QuotaExceeded.Tag", "A resource may have at most %d tags.", most)
	}
	*into = next
	return nil
}

func (c *call) newTags() (t tags, err error) {
	err = c.putTags(&t, c.tagList(), maxTags)
	return t, err
}
