package model

import "time"

// Discover adds the running ECS instances that carry some tags to a group.
type Discover struct {
	// ECSTags must all be on an instance.
	ECSTags TagList
	// Min is how many instances must be found for any member to change. It is at least 1.
	Min int
	// Port and Weight are those of the members that it adds. Loading a file fills them in.
	Port, Weight int
}

// Rollout moves a group's requests to new members in steps.
type Rollout struct {
	// Steps are the percentages of the group's requests on the new members, rising, from 1 to 99.
	Steps []int
	// Bake is how long each step is watched.
	Bake    time.Duration
	Metrics []Metric
}

// ServersPlaceholder stands in a metric's query for a pattern of the new members' IDs.
const ServersPlaceholder = "{{servers}}"

// Metric is a Prometheus query whose values must stay within bounds. At least one bound is set.
type Metric struct {
	Name, Query string
	Min, Max    *float64
}
