package ecs

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/pkg/rpc"
)

const (
	running  = "Running"
	pageSize = 100
	maxPages = 100
	// tagSearchLimit is where the service ends a search by tags, without saying so.
	tagSearchLimit = 1000
)

type page struct {
	Instances *struct{ Instance []entry }
	NextToken rpc.String
	// TotalCount is not promised beside tokens, so it only serves to notice that something is missing.
	TotalCount rpc.Int
}

type entry struct {
	InstanceID    string `json:"InstanceId"`
	Status        string
	VpcAttributes struct {
		VpcID     string `json:"VpcId"`
		VSwitchID string `json:"VSwitchId"`
	}
	Tags struct{ Tag []tag }
}

type tag struct{ TagKey, TagValue rpc.String }

// matches does not rely on the service's filter, to which an empty value means any value.
func (e entry) matches(tags model.TagList) bool {
	lacks := func(t model.Tag) bool {
		return !slices.Contains(e.Tags.Tag, tag{rpc.String(t.Key), rpc.String(t.Value)})
	}
	return e.Status == running && !slices.ContainsFunc(tags, lacks)
}

// Running returns the running instances that carry all of the tags, sorted by ID.
// An answer that may lack some of them is an error.
func (c *Client) Running(ctx context.Context, tags model.TagList) ([]Instance, error) {
	entries, err := c.list(ctx, tags)
	if err != nil {
		return nil, err
	}
	var found []Instance
	seen := map[string]bool{}
	for _, e := range entries {
		switch {
		case e.InstanceID == "" || e.Status == "":
			return nil, errors.New(action + ": the answer has an instance without an ID or a status")
		case seen[e.InstanceID]:
			return nil, fmt.Errorf("%s: the answer has %q twice, so it may lack another", action, e.InstanceID)
		case e.matches(tags):
			found = append(found, Instance{e.InstanceID, e.VpcAttributes.VpcID, e.VpcAttributes.VSwitchID})
		}
		seen[e.InstanceID] = true
	}
	slices.SortFunc(found, byID)
	return found, nil
}

// list reads to the last page. It goes by tokens, since numbered pages shift when an instance stops.
func (c *Client) list(ctx context.Context, tags model.TagList) ([]entry, error) {
	wanted := map[string]string{}
	for _, t := range tags {
		wanted[t.Key] = t.Value
	}
	params := rpc.Params{"Status": running, "MaxResults": strconv.Itoa(pageSize)}
	params.SetTags(wanted)

	var entries []entry
	promised := 0
	for range maxPages {
		var p page
		if err := c.rpc.Call(ctx, action, params, &p); err != nil {
			return nil, err
		}
		if p.Instances == nil {
			return nil, errors.New(action + ": the answer has no list of instances")
		}
		entries = append(entries, p.Instances.Instance...)
		promised = max(promised, int(p.TotalCount))
		if p.NextToken == "" {
			return entries, checkWhole(len(entries), promised)
		}
		params["NextToken"] = string(p.NextToken)
	}
	return nil, fmt.Errorf("%s: the answer does not end within the limit of %d pages", action, maxPages)
}

func checkWhole(got, promised int) error {
	switch {
	case got == tagSearchLimit:
		return fmt.Errorf("%s: a search by tags ends at %d instances, so some may be missing; add a tag that narrows it", action, got)
	case got < promised:
		return fmt.Errorf("%s: the answer has only %d of %d instances", action, got, promised)
	}
	return nil
}
