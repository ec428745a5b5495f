package clb

import (
	"cmp"
	"context"
	"slices"

	"github.com/slbsync/slbsync/internal/clb/api"
	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/pkg/rpc"
)

// Region is a region in which the account can have load balancers.
type Region struct {
	ID       string `json:"id"`
	Name     string `json:"name"`
	Endpoint string `json:"endpoint"`
}

// Zone is a master zone with the slave zones that it can be paired with.
type Zone struct {
	ID         string   `json:"id"`
	Name       string   `json:"name"`
	SlaveZones []string `json:"slaveZones"`
}

// Regions returns every region, sorted by ID, with names in English.
func (r Reader) Regions(ctx context.Context) ([]Region, error) {
	action := api.DescribeRegions
	var reply struct {
		Regions *struct {
			Region []struct {
				RegionID                  rpc.String `json:"RegionId"`
				LocalName, RegionEndpoint rpc.String
			}
		}
	}
	if err := r.call(ctx, action, rpc.Params{"AcceptLanguage": "en-US"}, &reply); err != nil {
		return nil, err
	}
	if reply.Regions == nil {
		return nil, lacks(action, "Regions")
	}
	regions := []Region{}
	for _, e := range reply.Regions.Region {
		regions = append(regions, Region{ID: string(e.RegionID), Name: string(e.LocalName), Endpoint: string(e.RegionEndpoint)})
	}
	slices.SortFunc(regions, func(a, b Region) int { return cmp.Compare(a.ID, b.ID) })
	return regions, nil
}

// Zones returns the zones of the client's region, sorted by ID.
func (r Reader) Zones(ctx context.Context) ([]Zone, error) {
	action := api.DescribeZones
	var reply struct {
		Zones *struct {
			Zone []struct {
				ZoneID     rpc.String `json:"ZoneId"`
				LocalName  rpc.String
				SlaveZones struct {
					SlaveZone []struct {
						ZoneID rpc.String `json:"ZoneId"`
					}
				}
			}
		}
	}
	if err := r.call(ctx, action, rpc.Params{"AcceptLanguage": "en-US"}, &reply); err != nil {
		return nil, err
	}
	if reply.Zones == nil {
		return nil, lacks(action, "Zones")
	}
	zones := []Zone{}
	for _, e := range reply.Zones.Zone { // A master zone may come once for each of its pairs.
		i, known := slices.BinarySearchFunc(zones, string(e.ZoneID), func(z Zone, id string) int { return cmp.Compare(z.ID, id) })
		if !known {
			zones = slices.Insert(zones, i, Zone{ID: string(e.ZoneID), Name: string(e.LocalName), SlaveZones: []string{}})
		}
		for _, slave := range e.SlaveZones.SlaveZone {
			zones[i].SlaveZones = list.Set(append(zones[i].SlaveZones, string(slave.ZoneID)))
		}
	}
	return zones, nil
}
