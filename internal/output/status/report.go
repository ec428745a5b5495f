// Package status reports how the declared objects are doing: addresses,
// listener states, backend health and certificate expiry.
package status

import (
	"time"

	"github.com/slbsync/slbsync/internal/mark"
	"github.com/slbsync/slbsync/internal/model"
)

// Report is the status of one topology.
type Report struct {
	Owner, Region string
	LoadBalancers []LoadBalancer
	Certificates  []Certificate
	Missing       []Missing
	Unhealthy     []UnhealthyRoute
}

// Document is the JSON result. Its lists are never null.
type Document struct {
	FormatVersion int            `json:"formatVersion"`
	LoadBalancers []LoadBalancer `json:"loadBalancers"`
	Certificates  []Certificate  `json:"certificates"`
	Missing       []Missing      `json:"missing"`
}

// NewDocument joins the reports of several topologies.
func NewDocument(reports ...Report) Document {
	d := Document{FormatVersion: 1, LoadBalancers: []LoadBalancer{}, Certificates: []Certificate{}, Missing: []Missing{}}
	for _, r := range reports {
		d.LoadBalancers = append(d.LoadBalancers, r.LoadBalancers...)
		d.Certificates = append(d.Certificates, r.Certificates...)
		d.Missing = append(d.Missing, r.Missing...)
	}
	return d
}

// The states of a declared load balancer for which there is no live one to ask.
const (
	StateMissing model.State = "missing"
	StateUnknown model.State = "unknown"
)

// LoadBalancer is a declared load balancer.
type LoadBalancer struct {
	Owner  string      `json:"owner"`
	Region string      `json:"region"`
	Name   string      `json:"name"`
	ID     string      `json:"id"`
	IP     string      `json:"ip"`
	State  model.State `json:"state"`
	Paused bool        `json:"paused"`
	// Owned is false for one that is yet to be adopted.
	Owned             bool       `json:"owned"`
	ServerGroups      []Group    `json:"serverGroups"`
	MasterSlaveGroups []Group    `json:"masterSlaveGroups"`
	Listeners         []Listener `json:"listeners"`
	// Drained are the servers that are out for maintenance.
	Drained []Drained `json:"drained,omitempty"`
	// Problem says why some of this is not known, or why apply would leave it alone.
	Problem string `json:"problem,omitempty"`
}

// Drained is a server that is out of a pool for maintenance.
type Drained struct {
	Server string `json:"server"`
	// Group is empty for a default backend.
	Group string `json:"group"`
	// Until is left out if only `slbsync undrain` ends it.
	Until  time.Time `json:"until,omitzero"`
	Reason string    `json:"reason,omitempty"`
}

// NewDrained describes a mark.
func NewDrained(d mark.Drain, group string) Drained {
	return Drained{Server: d.Server, Group: group, Until: d.Until, Reason: d.Reason}
}

// String says until when and why.
func (d Drained) String() string { return mark.Drain{Until: d.Until, Reason: d.Reason}.String() }

// Group is a live group, under its declared name if it has one.
type Group struct {
	Name string `json:"name"`
	ID   string `json:"id"`
}

// Listener is a live listener with the backends of all its routes.
type Listener struct {
	Protocol   model.Protocol `json:"protocol"`
	Port       int            `json:"port"`
	State      model.State    `json:"state"`
	RedirectTo int            `json:"redirectTo,omitempty"`
	Backends   []Backend      `json:"backends"`
}

// Health is what is known of a backend.
type Health string

// A backend is Unknown until a check has finished, and while its checks are
// off, its listener is stopped or its weight is 0.
const (
	Healthy   Health = "healthy"
	Unhealthy Health = "unhealthy"
	Unknown   Health = "unknown"
)

// Backend is a server as one listener sees it.
type Backend struct {
	ID string `json:"id"`
	// IP is given for a network interface.
	IP     string `json:"ip,omitempty"`
	Port   int    `json:"port"`
	Weight int    `json:"weight"`
	// Group is empty for a default backend.
	Group  string `json:"group"`
	Health Health `json:"health"`
}

// Certificate is a live certificate that the files declare. A name comes twice
// in mid-rotation.
type Certificate struct {
	Owner      string `json:"owner"`
	Region     string `json:"region"`
	Name       string `json:"name"`
	ID         string `json:"id"`
	CA         bool   `json:"ca"`
	CommonName string `json:"commonName"`
	// Current is false if the files hold another certificate under this name.
	Current bool `json:"current"`
	// Expires and DaysLeft are left out if the service does not say. DaysLeft is
	// rounded down, so it is negative from the moment of expiry.
	Expires  time.Time `json:"expires,omitzero"`
	DaysLeft *int      `json:"daysLeft,omitempty"`
}

// Missing is a declared object that does not exist.
type Missing struct {
	Owner   string        `json:"owner"`
	Region  string        `json:"region"`
	Address model.Address `json:"address"`
}
