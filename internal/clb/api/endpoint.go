package api

// Version is the version of the API.
const Version = "2014-05-15"

// Host returns the public endpoint of a region.
func Host(region string) string {
	switch region {
	case "cn-hangzhou", "cn-hangzhou-finance", "cn-shanghai-finance-1", "cn-shenzhen-finance-1", "cn-north-2-gov-1":
		return "slb.aliyuncs.com"
	}
	return "slb." + region + ".aliyuncs.com"
}
