package sim

import (
	"cmp"
	"slices"
	"strings"
)

const (
	centralRegion = "cn-hangzhou"
	zoneLetters   = "abcdefghijkl"
)

var regionNames = map[string]string{
	"cn-qingdao": "China (Qingdao)", "cn-beijing": "China (Beijing)", "cn-zhangjiakou": "China (Zhangjiakou)",
	"cn-huhehaote": "China (Hohhot)", "cn-wulanchabu": "China (Ulanqab)", "cn-hangzhou": "China (Hangzhou)",
	"cn-shanghai": "China (Shanghai)", "cn-nanjing": "China (Nanjing)", "cn-fuzhou": "China (Fuzhou)",
	"cn-wuhan-lr": "China (Wuhan)", "cn-shenzhen": "China (Shenzhen)", "cn-heyuan": "China (Heyuan)",
	"cn-guangzhou": "China (Guangzhou)", "cn-chengdu": "China (Chengdu)", "cn-hongkong": "China (Hong Kong)",
	"cn-hangzhou-finance": "China East 1 Finance", "cn-shanghai-finance-1": "China East 2 Finance",
	"cn-shenzhen-finance-1": "China South 1 Finance", "cn-beijing-finance-1": "China North 2 Finance",
	"cn-north-2-gov-1": "China North 2 Government", "ap-northeast-1": "Japan (Tokyo)", "ap-northeast-2": "South Korea (Seoul)",
	"ap-southeast-1": "Singapore", "ap-southeast-2": "Australia (Sydney)", "ap-southeast-3": "Malaysia (Kuala Lumpur)",
	"ap-southeast-5": "Indonesia (Jakarta)", "ap-southeast-6": "Philippines (Manila)", "ap-southeast-7": "Thailand (Bangkok)",
	"ap-south-1": "India (Mumbai)", "us-east-1": "US (Virginia)", "us-west-1": "US (Silicon Valley)", "na-south-1": "Mexico",
	"eu-west-1": "UK (London)", "eu-central-1": "Germany (Frankfurt)", "me-east-1": "UAE (Dubai)", "me-central-1": "Saudi Arabia (Riyadh)",
}

var centralHostRegions = []string{centralRegion, "cn-hangzhou-finance", "cn-shanghai-finance-1", "cn-shenzhen-finance-1"}

// zones are spelt as the service does: cn-hangzhou-a, but eu-central-1a.
func (r *region) zones() []string {
	prefix := r.id
	if !strings.ContainsAny(r.id[len(r.id)-1:], "0123456789") {
		prefix += "-"
	}
	zones := make([]string, len(zoneLetters))
	for i := range zones {
		zones[i] = prefix + zoneLetters[i:i+1]
	}
	return zones
}

func (c *call) chooseZones() (master, slave string, err error) {
	zones := c.region.zones()
	master = cmp.Or(c.get("MasterZoneId"), without(slices.Clone(zones), c.get("SlaveZoneId"))[0])
	if !slices.Contains(zones, master) {
		return "", "", invalid("MasterZoneId", "the region's zones are %s to %s", zones[0], zones[len(zones)-1])
	}
	zones = without(zones, master)
	slave = cmp.Or(c.get("SlaveZoneId"), zones[0])
	if !slices.Contains(zones, slave) {
		return "", "", invalid("SlaveZoneId", "it must be another zone of the region than the master zone")
	}
	return master, slave, nil
}

func describeRegions(*call) (reply, error) {
	return reply{"Regions": wrap("Region", sortedKeys(regionNames), func(id string) reply {
		endpoint := "slb." + id + ".aliyuncs.com"
		if slices.Contains(centralHostRegions, id) {
			endpoint = "slb.aliyuncs.com"
		}
		return reply{"RegionId": id, "LocalName": regionNames[id], "RegionEndpoint": endpoint}
	})}, nil
}

func describeZones(c *call) (reply, error) {
	zone := func(id string) reply {
		return reply{"ZoneId": id, "LocalName": regionNames[c.region.id] + " Zone " + strings.ToUpper(id[len(id)-1:])}
	}
	return reply{"Zones": wrap("Zone", c.region.zones(), func(id string) reply {
		return zone(id).with(reply{"SlaveZones": wrap("SlaveZone", without(c.region.zones(), id), zone)})
	})}, nil
}

func describeAvailableResource(c *call) (reply, error) {
	type offer struct{ addressType, ipVersion string }
	offers := filter([]offer{{"vpc", "ipv4"}, {"classic_internet", "ipv4"}, {"classic_internet", "ipv6"}, {"classic_intranet", "ipv4"}},
		func(o offer) bool {
			return c.matches("AddressType", o.addressType) && c.matches("AddressIPVersion", o.ipVersion)
		})
	support := wrap("SupportResource", offers, func(o offer) reply { return reply{"AddressType": o.addressType, "AddressIPVersion": o.ipVersion} })
	var pairs []reply
	for _, master := range c.region.zones() {
		for _, slave := range without(c.region.zones(), master) {
			if len(offers) > 0 {
				pairs = append(pairs, reply{"MasterZoneId": master, "SlaveZoneId": slave, "SupportResources": support})
			}
		}
	}
	return reply{"AvailableResources": wrap("AvailableResource", pairs, itself)}, nil
}
