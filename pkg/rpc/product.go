package rpc

import (
	"errors"

	"github.com/slbsync/slbsync/internal/clb/api"
)

// Product is an Alibaba Cloud API in the RPC style. The zero value is SLB.
type Product struct {
	// Name is the prefix of the product's RAM permissions, such as ecs.
	Name string
	// Version is the version of its API, such as 2014-05-26.
	Version string
	// Host returns the endpoint of a region.
	Host func(region string) string
}

const slb = "slb"

func (p Product) orSLB() Product {
	if p.Name == "" && p.Version == "" && p.Host == nil {
		return Product{Name: slb, Version: api.Version, Host: api.Host}
	}
	return p
}

func (p Product) validate() error {
	if p.Name == "" || p.Version == "" || p.Host == nil {
		return errors.New("a product needs its Name, Version and Host")
	}
	return nil
}

// describe returns an action's row in SLB's table. Any other action goes by its verb.
func (p Product) describe(action string) api.Action {
	if row := api.Lookup(action); row != nil && p.Name == slb {
		return *row
	}
	if !IsWrite(action) {
		return api.Action{Rate: api.ReadRate, Repeatable: true}
	}
	return api.Action{Rate: api.WriteRate, Repeatable: hasPrefix(action, "Set", "Remove", "Delete", "TagResources", "UntagResources")}
}
