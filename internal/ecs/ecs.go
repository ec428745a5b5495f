// Package ecs finds ECS instances by their tags.
package ecs

import (
	"cmp"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/pkg/rpc"
)

const action = "DescribeInstances"

// Permission is what RAM asks of a search.
const Permission = "ecs:" + action

var product = rpc.Product{Name: "ecs", Version: "2014-05-26", Host: host}

func host(region string) string {
	switch region {
	case "cn-hangzhou", "us-west-1":
		return "ecs-cn-hangzhou.aliyuncs.com"
	case "us-east-1":
		return "ecs.aliyuncs.com"
	}
	return "ecs." + region + ".aliyuncs.com"
}

// Client searches one region. It is safe for concurrent use.
type Client struct{ rpc *rpc.Client }

// New makes a client from the settings of one for SLB. The endpoint may be empty.
func New(slb rpc.Config, endpoint string) (*Client, error) {
	cfg := slb
	cfg.Product, cfg.Endpoint = product, endpoint
	// What stands in for the cloud, such as the simulator, does so for ECS too.
	if endpoint == "" && !isVendors(slb.Endpoint) {
		cfg.Endpoint = slb.Endpoint
	}
	client, err := rpc.New(cfg)
	if err != nil {
		return nil, fmt.Errorf("ECS: %w", err)
	}
	return &Client{client}, nil
}

// isVendors reports whether an endpoint is one of Alibaba Cloud's, each of which serves one product.
func isVendors(endpoint string) bool {
	if !strings.Contains(endpoint, "://") {
		endpoint = "https://" + endpoint
	}
	u, err := url.Parse(endpoint)
	return err == nil && strings.HasSuffix(strings.ToLower(u.Hostname()), ".aliyuncs.com")
}

// Selector is a set of tags as text. The order of the tags makes no difference to it.
type Selector string

// SelectorOf returns the selector of some tags.
func SelectorOf(tags model.TagList) Selector {
	pairs := list.Map(tags, func(t model.Tag) string { return fmt.Sprintf("%q: %q", t.Key, t.Value) })
	slices.Sort(pairs)
	return Selector("{" + strings.Join(pairs, ", ") + "}")
}

// Instance is a running ECS instance. One in the classic network has no VPC.
type Instance struct{ ID, VPC, VSwitch string }

func byID(a, b Instance) int { return cmp.Compare(a.ID, b.ID) }
