package sdk

import (
	"encoding/json"
	"fmt"
	"net/http/httptest"
	"reflect"
	"testing"

	"github.com/aliyun/alibaba-cloud-sdk-go/sdk/requests"
	"github.com/aliyun/alibaba-cloud-sdk-go/sdk/responses"
	"github.com/aliyun/alibaba-cloud-sdk-go/services/slb"

	"github.com/slbsync/slbsync/internal/sim"
)

const region = "cn-hangzhou"

// cloud is a simulator on a loopback port, and the vendor's client for it.
type cloud struct {
	*slb.Client
	t   *testing.T
	sim *sim.Server
	url string
}

func newCloud(t *testing.T, opts sim.Options) *cloud {
	t.Helper()
	server, err := sim.New(opts)
	if err != nil {
		t.Fatal(err)
	}
	return connect(t, server)
}

// connect serves a simulator until the test ends.
func connect(t *testing.T, server *sim.Server) *cloud {
	t.Helper()
	t.Setenv("ALIBABA_CLOUD_ECS_METADATA_DISABLED", "true")
	for _, proxy := range []string{"HTTP_PROXY", "http_proxy", "HTTPS_PROXY", "https_proxy"} {
		t.Setenv(proxy, "") // the SDK would use one even for loopback
	}
	web := httptest.NewServer(server)
	t.Cleanup(func() {
		web.Close()
		server.Close()
	})
	client, err := slb.NewClientWithAccessKey(region, sim.AccessKeyID, sim.AccessKeySecret)
	if err != nil {
		t.Fatal(err)
	}
	client.Domain = web.Listener.Addr().String()
	client.GetConfig().Scheme = "HTTP"
	client.GetConfig().AutoRetry = false
	return &cloud{client, t, server, web.URL}
}

// call builds a request with the SDK's constructor, lets fill complete it, and sends it with the SDK's method.
func call[Req any, Resp responses.AcsResponse](c *cloud, send func(Req) (Resp, error), create func() Req, fill func(Req)) Resp {
	c.t.Helper()
	req := create()
	if fill != nil {
		fill(req)
	}
	resp, err := send(req)
	if err != nil {
		c.t.Fatalf("%T: %v", req, err)
	}
	var body any
	if json.Unmarshal(resp.GetHttpContentBytes(), &body) == nil { // otherwise it is XML
		c.checkFields(fmt.Sprintf("%T", resp), body, reflect.TypeOf(resp).Elem())
	}
	return resp
}

// checkFields reports what a reply holds that the SDK's struct has no place for, and would drop in silence.
func (c *cloud) checkFields(path string, value any, shape reflect.Type) {
	c.t.Helper()
	switch value := value.(type) {
	case []any:
		for _, item := range value {
			c.checkFields(path, item, shape.Elem())
		}
	case map[string]any:
		fields := map[string]reflect.Type{}
		for field := range shape.Fields() {
			fields[field.Tag.Get("json")] = field.Type
		}
		for name, child := range value {
			if fields[name] == nil {
				c.t.Errorf("the SDK has no field %s.%s", path, name)
				continue
			}
			c.checkFields(path+"."+name, child, fields[name])
		}
	}
}

// equal takes what was read and what is wanted, in turn.
func (c *cloud) equal(pairs ...any) {
	c.t.Helper()
	for i := 0; i < len(pairs); i += 2 {
		if !reflect.DeepEqual(pairs[i], pairs[i+1]) {
			c.t.Errorf("value %d: got %#v, want %#v", i/2+1, pairs[i], pairs[i+1])
		}
	}
}

func number(n int) requests.Integer { return requests.NewInteger(n) }
