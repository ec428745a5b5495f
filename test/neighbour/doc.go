// Package neighbour tests slbsync beside another tool that writes to the same load balancer.
package neighbour
