package sim

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"
)

// The statuses of an [Instance]. A released one is not listed by ECS.
const (
	Running  = "Running"
	Stopped  = "Stopped"
	Released = "Released"
)

var (
	listedStatuses = []string{"Pending", "Starting", Running, "Stopping", Stopped}
	instanceID     = pattern(`[A-Za-z0-9][A-Za-z0-9._-]{0,63}`, "1 to 64 letters, digits or ._-")
)

// Instance is an ECS instance. Unless it is running, it is down and cannot be added as a backend.
// A server that was never given as an Instance runs, but ECS does not list it.
type Instance struct {
	ID     string            `json:"id"`
	Region string            `json:"region,omitempty"` // "" is whichever region is asked
	VPC    string            `json:"vpc,omitempty"`    // "" is whichever VPC is asked
	Status string            `json:"status,omitempty"` // "" is Running
	Tags   map[string]string `json:"tags,omitempty"`
}

func (in Instance) check() error {
	_, emptyKey := in.Tags[""]
	switch {
	case !instanceID.accepts(in.ID):
		return fmt.Errorf("instance %q: an ID must be %s", in.ID, instanceID.want)
	case in.Region != "" && regionNames[in.Region] == "":
		return fmt.Errorf("instance %s: there is no region %q", in.ID, in.Region)
	case in.Status != Released && !slices.Contains(listedStatuses, in.Status):
		return fmt.Errorf("instance %s: the status must be %s or %s", in.ID, strings.Join(listedStatuses, ", "), Released)
	case len(in.Tags) > maxTags || emptyKey:
		return fmt.Errorf("instance %s: it takes at most %d tags, each with a key", in.ID, maxTags)
	}
	return nil
}

// SetInstances replaces all of the account's instances. One that is left out is no longer listed,
// but goes on serving; give it the status Released to take it down. It panics on an invalid instance.
func (s *Server) SetInstances(instances ...Instance) {
	instances, err := checkedInstances(instances)
	if err != nil {
		panic(err)
	}
	_ = s.storeInstances(instances, true) // An unusable state file is reported by the next call.
}

// PutInstances adds instances, or replaces those of the same IDs, and keeps the others.
func (s *Server) PutInstances(instances ...Instance) error {
	instances, err := checkedInstances(instances)
	if err != nil {
		return err
	}
	return s.storeInstances(instances, false)
}

// Instances returns the account's instances in the order of their IDs, released ones included.
func (s *Server) Instances() ([]Instance, error) {
	instances := []Instance{}
	err := s.transact(func(time.Time) bool {
		for _, id := range sortedKeys(s.cloud.Instances) {
			in := s.cloud.Instances[id]
			in.Tags = maps.Clone(in.Tags)
			instances = append(instances, in)
		}
		return false
	})
	return instances, err
}

// checkedInstances returns copies with their defaults filled in.
func checkedInstances(given []Instance) ([]Instance, error) {
	instances := make([]Instance, len(given))
	for i, in := range given {
		in.Status, in.Tags = cmp.Or(in.Status, Running), maps.Clone(in.Tags)
		if err := in.check(); err != nil {
			return nil, err
		}
		instances[i] = in
	}
	return instances, nil
}

// storeInstances makes a new map, since lagging reads share the old one.
func (s *Server) storeInstances(instances []Instance, dropOthers bool) error {
	return s.transact(func(now time.Time) bool {
		cl := s.cloud
		before := cl.Instances
		cl.Instances = map[string]Instance{}
		if !dropOthers {
			maps.Copy(cl.Instances, before)
		}
		for _, in := range instances {
			cl.Instances[in.ID] = in
		}
		for _, id := range slices.Concat(sortedKeys(before), sortedKeys(cl.Instances)) {
			if down := !cl.runs(id); down != cl.Outages[id].at(now, false) {
				cl.Outages = orEmpty(cl.Outages)
				cl.Outages[id] = cl.Outages[id].with(now, down)
			}
		}
		return true
	})
}

func (cl *cloud) runs(serverID string) bool {
	in, known := cl.Instances[serverID]
	return !known || in.Status == Running
}

// checkRunning refuses a whole batch for one server that does not run, and does not say which.
func (c *call) checkRunning(entries []*member) error {
	if slices.ContainsFunc(entries, func(m *member) bool { return !c.cloud.runs(m.ID) }) {
		return refuse("ObtainIpFail", "The specified BackendServers is invalid; some of the specified backend servers do not exist or are not running.")
	}
	return nil
}
