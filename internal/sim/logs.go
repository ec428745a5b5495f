package sim

import (
	"cmp"
	"strings"
)

var (
	accessLogKeys    = newSchema("LoadBalancerId! LogProject! LogStore! LogType RoleName")
	accessLogRefKeys = newSchema("LoadBalancerId! LogProject LogStore LogType RoleName")
)

// logTarget is a place in Log Service. Any project exists, unless its name contains "missing".
type logTarget struct {
	Project string `json:"project"`
	Store   string `json:"store"`
}

func newLogTarget(project, store string) (*logTarget, error) {
	if strings.Contains(project, "missing") {
		return nil, refuse("ProjectNotExist", "The log project %s does not exist.", project)
	}
	return &logTarget{project, store}, nil
}

func (t *logTarget) reply() reply { return reply{"LogProject": t.Project, "LogStore": t.Store} }

func (c *call) findLoggedBalancer() error {
	objects, err := c.objects("LogsDownloadAttributes", accessLogRefKeys, 1)
	if err != nil {
		return err
	}
	id := objects[0]["LoadBalancerId"]
	if !c.matches("LoadBalancerId", id) {
		return invalid("LoadBalancerId", "LogsDownloadAttributes names another load balancer")
	}
	return c.useBalancer(id)
}

func setAccessLog(c *call) (reply, error) {
	objects, err := c.objects("LogsDownloadAttributes", accessLogKeys, 1)
	if err != nil {
		return nil, err
	}
	if c.lb.AccessLog != nil {
		return nil, refuse("Operation.NotAllowed", "Operation Denied. The access log setting already exists.")
	}
	c.lb.AccessLog, err = newLogTarget(objects[0]["LogProject"], objects[0]["LogStore"])
	return nil, err
}

func deleteAccessLog(c *call) (reply, error) {
	if c.lb.AccessLog == nil {
		return nil, refuse("Operation.NotAllowed", "Operation Denied. The access log setting not exists.")
	}
	c.lb.AccessLog = nil
	return nil, nil
}

func describeAccessLogs(c *call) (reply, error) {
	found := filter(c.namedBalancers(), func(lb *balancer) bool { return lb.AccessLog != nil })
	page, r := numberedPage(c, found, "PageNumber", 10)
	r["Count"] = len(page)
	r["LogsDownloadAttributes"] = wrap("LogsDownloadAttribute", page, func(lb *balancer) reply {
		return lb.AccessLog.reply().with(reply{"LoadBalancerId": lb.ID, "Region": lb.Region, "LogType": "layer7"})
	})
	return r, nil
}

func enableMonitor(c *call) (reply, error) {
	if c.region.Monitor != nil {
		return nil, refuse("Operation.NotAllowed", "Operation Denied. The monitor setting already exists.")
	}
	return c.setMonitor()
}

func modifyMonitor(c *call) (reply, error) {
	if c.region.Monitor == nil {
		return nil, refuse("Operation.NotAllowed", "Operation Denied. The monitor setting not exists.")
	}
	return c.setMonitor()
}

func (c *call) setMonitor() (reply, error) {
	target, err := newLogTarget(c.get("LogProject"), c.get("LogStore"))
	c.region.Monitor = cmp.Or(target, c.region.Monitor)
	return reply{"Success": "true"}, err
}

func describeMonitor(c *call) (reply, error) {
	return cmp.Or(c.region.Monitor, &logTarget{}).reply().with(reply{"Success": "true"}).compact(), nil
}
