package sim

import (
	"cmp"
	"maps"
	"slices"
	"strconv"
	"strings"
)

func noSuchResource(id string) error {
	return notFound("InvalidResourceId.NotFound", "The specified ResourceId %q does not exist.", id)
}

// tagged is a resource as the tag actions see it.
type tagged struct {
	id     string
	tags   *tags
	object *object // nil for a listener
}

func taggedObject(o *object) tagged { return tagged{o.ID, &o.Tags, o} }

// taggables lists the resources of one type in a load balancer.
func (lb *balancer) taggables(kind string) []tagged {
	var all []tagged
	switch kind {
	case "instance":
		all = append(all, taggedObject(&lb.object))
	case "listener":
		for _, l := range lb.Listeners {
			all = append(all, tagged{id: lb.ID + "_" + l.Protocol + "_" + strconv.Itoa(l.Port), tags: &l.Tags})
		}
	case "vservergroup", "masterslaveservergroup":
		for _, g := range lb.Groups {
			if g.Pair == (kind != "vservergroup") {
				all = append(all, taggedObject(&g.object))
			}
		}
	}
	return all
}

// taggables lists the resources of one type in the region.
func (r *region) taggables(kind string) []tagged {
	var all []tagged
	switch kind {
	case "certificate":
		for _, cert := range oldestFirst(r.Certificates) {
			all = append(all, taggedObject(&cert.object))
		}
	case "acl":
		for _, a := range oldestFirst(r.ACLs) {
			all = append(all, taggedObject(&a.object))
		}
	default:
		for _, lb := range r.balancers {
			all = append(all, lb.taggables(kind)...)
		}
	}
	return all
}

// taggable finds a resource, and the load balancer that it is or lies in. Its tags are nil if it does not exist.
func (r *region) taggable(kind, id string) (tagged, *balancer) {
	if cert := r.Certificates[id]; cert != nil && kind == "certificate" {
		return taggedObject(&cert.object), nil
	}
	if a := r.ACLs[id]; a != nil && kind == "acl" {
		return taggedObject(&a.object), nil
	}
	balancerID, _, _ := strings.Cut(id, "_")
	lb := cmp.Or(r.byID[balancerID], r.parent[id])
	if lb != nil {
		for _, t := range lb.taggables(kind) {
			if t.id == id {
				return t, lb
			}
		}
	}
	return tagged{}, lb
}

// editTags takes one resource at a time, so a batch can fail half way.
func (c *call) editTags(edit func(*tags) error) (reply, error) {
	ids := c.repeated("ResourceId")
	if c.lenient.AtomicBatches {
		if err := c.rehearseTags(ids, edit); err != nil {
			return nil, err
		}
	}
	for _, id := range ids {
		t, lb := c.region.taggable(c.get("ResourceType"), id)
		if t.tags == nil {
			return nil, noSuchResource(id)
		}
		if lb != nil {
			c.touched = append(c.touched, lb)
		}
		if err := edit(t.tags); err != nil {
			return nil, err
		}
	}
	return nil, nil
}

func tagResources(c *call) (reply, error) {
	return c.editTags(func(t *tags) error { return c.putTags(t, c.tagList(), maxTags) })
}

// untagResources removes every tag when it is given no key, whatever All says.
func untagResources(c *call) (reply, error) {
	keys := c.repeated("TagKey")
	for _, key := range keys {
		if err := c.checkTagText("TagKey", key, 64); err != nil {
			return nil, err
		}
	}
	return c.editTags(func(t *tags) error {
		maps.DeleteFunc(*t, func(key, _ string) bool { return slices.Contains(keys, key) || len(keys) == 0 && !isSystemTag(key) })
		return nil
	})
}

func listTagResources(c *call) (reply, error) {
	kind, ids, wanted := c.get("ResourceType"), c.repeated("ResourceId"), c.tagList()
	if len(ids)+len(wanted) == 0 {
		return nil, missing("ResourceId")
	}
	var resources []tagged
	if len(ids) == 0 {
		resources = c.region.taggables(kind)
	}
	for _, id := range ids {
		if t, _ := c.region.taggable(kind, id); t.tags != nil {
			resources = append(resources, t)
		}
	}
	var rows []reply
	for _, res := range resources {
		if !res.tags.hasAll(wanted) || res.object != nil && !c.hasAllTags(res.object, wanted) {
			continue
		}
		for _, t := range res.tags.sorted() {
			if len(wanted) == 0 || slices.ContainsFunc(wanted, func(w tag) bool { return w.key == t.key }) {
				rows = append(rows, t.reply().with(reply{"ResourceType": kind, "ResourceId": res.id}))
			}
		}
	}
	page, next, err := tokenPage(c, rows, tagPageSize)
	return reply{"NextToken": next, "TagResources": wrap("TagResource", page, itself)}.compact(), err
}

func addTags(c *call) (reply, error) {
	list, err := c.legacyTags(legacyTagBatch)
	if err != nil {
		return nil, err
	}
	return nil, c.putTags(&c.lb.Tags, list, maxLegacyTags)
}

func removeTags(c *call) (reply, error) {
	list, err := c.legacyTags(legacyTagBatch)
	for _, t := range list {
		if c.lb.Tags.has(t) && !isSystemTag(t.key) {
			delete(c.lb.Tags, t.key)
		}
	}
	return nil, err
}

func describeTags(c *call) (reply, error) {
	wanted, err := c.legacyTags(maxLegacyTags)
	if err != nil {
		return nil, err
	}
	counts := map[tag]int{}
	for _, lb := range c.namedBalancers() {
		for key, value := range lb.Tags {
			if len(wanted) > 0 && !slices.ContainsFunc(wanted, tags{key: value}.has) {
				continue
			}
			if c.flag("DistinctKey") {
				value = ""
			}
			counts[tag{key, value}]++
		}
	}
	all := slices.SortedFunc(maps.Keys(counts), func(a, b tag) int { return cmp.Or(cmp.Compare(a.key, b.key), cmp.Compare(a.value, b.value)) })
	page, r := numberedPage(c, all, "PageNumber", tagPageSize)
	r["TagSets"] = wrap("TagSet", page, func(t tag) reply { return t.reply().with(reply{"InstanceCount": counts[t]}) })
	return r, nil
}
