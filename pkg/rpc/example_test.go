package rpc_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"

	"github.com/slbsync/slbsync/pkg/rpc"
)

// standIn plays the service in these examples.
func standIn(status int, body string) *httptest.Server {
	return httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
	}))
}

func Example() {
	service := standIn(200, `{"RequestId":"1","LoadBalancers":{"LoadBalancer":[{"LoadBalancerId":"lb-1","Bandwidth":"50"}]}}`)
	defer service.Close()

	client, err := rpc.New(rpc.Config{
		Region:      "cn-hangzhou",
		Credentials: rpc.Credentials{AccessKeyID: "testid", AccessKeySecret: "testsecret"},
		Endpoint:    service.URL, // leave out for the real service
	})
	if err != nil {
		log.Fatal(err)
	}
	var reply struct {
		LoadBalancers struct {
			LoadBalancer []struct {
				ID        string `json:"LoadBalancerId"`
				Bandwidth rpc.Int
			}
		}
	}
	params := rpc.Params{"PageNumber": "1", "PageSize": "100"}
	if err := client.Call(context.Background(), "DescribeLoadBalancers", params, &reply); err != nil {
		log.Fatal(err)
	}
	for _, lb := range reply.LoadBalancers.LoadBalancer {
		fmt.Println(lb.ID, lb.Bandwidth)
	}
	// Output: lb-1 50
}

func ExampleError() {
	service := standIn(403, `{"RequestId":"7A1F","Code":"Forbidden.RAM","Message":"The user is not authorized."}`)
	defer service.Close()
	client, err := rpc.New(rpc.Config{
		Region: "cn-hangzhou", Endpoint: service.URL,
		Credentials: rpc.Credentials{AccessKeyID: "testid", AccessKeySecret: "testsecret"},
	})
	if err != nil {
		log.Fatal(err)
	}

	err = client.Call(context.Background(), "DeleteLoadBalancer", rpc.Params{"LoadBalancerId": "lb-1"}, nil)
	if e, ok := errors.AsType[*rpc.Error](err); ok {
		fmt.Println(e.Kind, e.OutcomeUnknown)
		fmt.Println(e)
	}
	// Output:
	// denied false
	// DeleteLoadBalancer: Forbidden.RAM: The user is not authorized (RequestId 7A1F); grant the RAM permission slb:DeleteLoadBalancer
}

func ExampleParams() {
	params := rpc.Params{"ResourceType": "instance"}
	params.SetList("ResourceId", "lb-1", "lb-2")
	params.SetTags(map[string]string{"env": "prod"})
	fmt.Println(params)
	// Output: map[ResourceId.1:lb-1 ResourceId.2:lb-2 ResourceType:instance Tag.1.Key:env Tag.1.Value:prod]
}
