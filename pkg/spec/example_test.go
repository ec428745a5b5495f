package spec_test

import (
	"fmt"
	"strings"

	"github.com/slbsync/slbsync/pkg/spec"
)

func ExampleLoad() {
	const file = `
version: 1
owner: shop
region: cn-hangzhou
loadBalancers:
  - name: shop
    listeners:
      - {protocol: tcp, port: "${PORT}", backendPort: 8080}
`
	for _, port := range []string{"80", "eighty"} {
		result, err := spec.Load([]string{"-"}, spec.Options{Stdin: strings.NewReader(file), Vars: map[string]string{"PORT": port}})
		if err != nil {
			fmt.Println(err)
			continue
		}
		listener := result.Topologies[0].LoadBalancers[0].Listeners[0]
		fmt.Println(listener.Key(), listener.Scheduler)
	}
	// Output:
	// tcp:80 wrr
	// <stdin>:8:31: loadBalancers/shop/listeners/tcp:eighty: port must be a whole number, not "eighty"
}
