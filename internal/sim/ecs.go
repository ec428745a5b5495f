package sim

import (
	"cmp"
	"encoding/base64"
	"encoding/json"
	"slices"
	"strings"
)

// product is one of the APIs that the simulator serves.
type product struct {
	name    string // in RAM and in host names
	version string
}

var (
	slb = product{"slb", apiVersion}
	ecs = product{"ecs", "2014-05-26"}
)

const (
	instancePageSize = 10
	maxInstanceIDs   = 100
	instanceCursor   = "after:"
)

// ecsActions takes only the filters for which an Instance has a field.
var ecsActions = map[string]*action{"DescribeInstances": {
	product:  ecs,
	params:   newSchema("RegionId! InstanceIds Status VpcId Tag MaxResults NextToken PageNumber PageSize"),
	required: []string{"RegionId"},
	target:   target{resources: fixed("instance/*")},
	run:      describeInstances,
}}

func actionNamed(name string) *action { return cmp.Or(actions[name], ecsActions[name]) }

func describeInstances(c *call) (reply, error) {
	found, err := c.selectInstances()
	if err != nil {
		return nil, err
	}
	page, counts := numberedPage(c, found, "PageNumber", instancePageSize)
	next := ""
	if c.has("MaxResults") || c.has("NextToken") {
		if page, next, err = c.instancesAfterToken(found); err != nil {
			return nil, err
		}
	}
	return counts.with(reply{"NextToken": next, "Instances": wrap("Instance", page, c.instanceReply)}), nil
}

func (c *call) selectInstances() ([]Instance, error) {
	if c.has("Status") {
		if err := oneOf(listedStatuses...).check("Status", c.get("Status")); err != nil {
			return nil, err
		}
	}
	var ids []string
	if c.has("InstanceIds") && (json.Unmarshal([]byte(c.get("InstanceIds")), &ids) != nil || len(ids) > maxInstanceIDs) {
		return nil, invalid("InstanceIds", "it must be a JSON array of at most %d strings", maxInstanceIDs)
	}
	wanted := c.tagList()
	var found []Instance
	for _, in := range c.cloud.Instances {
		listed := in.Status != Released && c.matches("Status", in.Status)
		placed := (in.Region == "" || in.Region == c.region.id) && (in.VPC == "" || c.matches("VpcId", in.VPC))
		named := len(ids) == 0 || slices.Contains(ids, in.ID)
		if listed && placed && named && tags(in.Tags).hasAll(wanted) {
			found = append(found, in)
		}
	}
	slices.SortFunc(found, func(a, b Instance) int { return cmp.Compare(a.ID, b.ID) })
	return found, nil
}

// instancesAfterToken pages by the last ID, so that a change between two pages hides no other instance.
func (c *call) instancesAfterToken(found []Instance) (page []Instance, next string, err error) {
	if c.has("PageNumber") || c.has("PageSize") {
		return nil, "", invalid("NextToken", "NextToken and MaxResults exclude PageNumber and PageSize")
	}
	if token := c.get("NextToken"); token != "" {
		text, _ := base64.StdEncoding.DecodeString(token)
		last, ok := strings.CutPrefix(string(text), instanceCursor)
		if !ok {
			return nil, "", invalid("NextToken", "it was not returned by this action")
		}
		found = filter(found, func(in Instance) bool { return in.ID > last })
	}
	size := max(c.number("MaxResults"), instancePageSize)
	if len(found) <= size {
		return found, "", nil
	}
	return found[:size], base64.StdEncoding.EncodeToString([]byte(instanceCursor + found[size-1].ID)), nil
}

func (c *call) instanceReply(in Instance) reply {
	address := (&member{ID: in.ID}).address()
	return reply{
		"InstanceId": in.ID, "InstanceName": in.ID, "Status": in.Status,
		"RegionId": c.region.id, "ZoneId": c.region.zones()[0], "InstanceNetworkType": "vpc",
		"VpcAttributes": reply{
			"VpcId":            cmp.Or(in.VPC, c.get("VpcId"), "vpc-default"),
			"PrivateIpAddress": wrap("IpAddress", []string{address}, itself),
		},
	}.with(tags(in.Tags).reply())
}
