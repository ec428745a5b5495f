package sim

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"net/url"
	"strconv"
	"strings"
)

// controlPath starts the routes that steer and inspect the simulator. They need no signature.
const controlPath = "/_sim/"

// control returns a value to send as JSON, or nil for no content.
type control func(*Server, *http.Request) (any, error)

// controls holds the routes by name and method.
var controls = map[string]map[string]control{
	"stats": {
		http.MethodGet: func(s *Server, _ *http.Request) (any, error) { return s.Stats(), nil },
		http.MethodDelete: func(s *Server, _ *http.Request) (any, error) {
			s.ResetStats()
			return nil, nil
		},
	},
	"instances": {
		http.MethodGet:  func(s *Server, _ *http.Request) (any, error) { return s.Instances() },
		http.MethodPost: controlInstances,
		http.MethodPut:  controlInstances,
	},
	"sick":      {http.MethodPut: controlSick, http.MethodDelete: controlSick},
	"listeners": {http.MethodGet: controlListeners},
	"request":   {http.MethodGet: controlRequest},
}

func (s *Server) respondControl(name string, r *http.Request) (*response, error) {
	methods := controls[name]
	if methods == nil {
		return textResponse(http.StatusNotFound, "the routes are "+strings.Join(sortedKeys(controls), ", ")), nil
	}
	run := methods[r.Method]
	if run == nil {
		allowed := strings.Join(sortedKeys(methods), ", ")
		resp := textResponse(http.StatusMethodNotAllowed, "use one of "+allowed)
		resp.header.Set("Allow", allowed)
		return resp, nil
	}
	value, err := run(s, r)
	switch {
	case err != nil:
		return textResponse(http.StatusBadRequest, err.Error()), nil
	case value == nil:
		return newResponse(http.StatusNoContent, "text/plain", nil), nil
	}
	data, err := json.Marshal(value)
	return newResponse(http.StatusOK, "application/json", append(data, '\n')), err
}

func textResponse(status int, line string) *response {
	return newResponse(status, "text/plain", []byte(line+"\n"))
}

// controlInstances adds to the instances on POST, and replaces them on PUT.
func controlInstances(s *Server, r *http.Request) (any, error) {
	body, err := io.ReadAll(io.LimitReader(cmp.Or[io.ReadCloser](r.Body, http.NoBody), maxBodySize+1))
	if err != nil {
		return nil, err
	}
	if len(body) > maxBodySize {
		return nil, fmt.Errorf("the body is longer than %d bytes", maxBodySize)
	}
	var instances []Instance
	if err := decodeStrictly(body, &instances); err != nil {
		return nil, fmt.Errorf("the body must be a JSON array of objects with id, region, vpc, status and tags: %w", err)
	}
	if instances, err = checkedInstances(instances); err != nil {
		return nil, err
	}
	return nil, s.storeInstances(instances, r.Method == http.MethodPut)
}

func controlSick(s *Server, r *http.Request) (any, error) {
	id := r.URL.Query().Get("server")
	if id == "" {
		return nil, errors.New("give ?server=ID")
	}
	return nil, s.setSick(id, r.Method == http.MethodPut, itself)
}

func controlListeners(s *Server, r *http.Request) (any, error) {
	region := cmp.Or(r.URL.Query().Get("region"), centralRegion)
	if regionNames[region] == "" {
		return nil, fmt.Errorf("there is no region %q", region)
	}
	return s.Listeners(region), nil
}

func controlRequest(s *Server, r *http.Request) (any, error) {
	query := r.URL.Query()
	request, err := parseRequest(query.Get("url"), query.Get("from"))
	if err != nil {
		return nil, err
	}
	region := cmp.Or(query.Get("region"), centralRegion)
	if request.LoadBalancerID, err = s.balancerID(region, query.Get("loadBalancer")); err != nil {
		return nil, err
	}
	return s.Request(region, request), nil
}

var defaultPorts = map[string]string{protoHTTP: "80", protoHTTPS: "443"}

func parseRequest(address, client string) (r Request, err error) {
	u, err := url.Parse(address)
	if err == nil {
		r = Request{Protocol: u.Scheme, Host: u.Hostname(), Path: u.Path}
		r.Port, err = strconv.Atoi(cmp.Or(u.Port(), defaultPorts[u.Scheme]))
	}
	if err != nil || !formats["ListenerProtocol"].accepts(r.Protocol) {
		return r, errors.New("url must look like https://shop.example/cart or tcp://:5432")
	}
	if client != "" {
		if r.Client, err = netip.ParseAddr(client); err != nil {
			return r, errors.New("from must be an IP address")
		}
	}
	return r, nil
}

// balancerID finds a load balancer by its ID or name.
func (s *Server) balancerID(region, name string) (string, error) {
	var ids []string
	err := s.inspect(region, func(v view) {
		for _, lb := range v.balancers {
			if lb.ID == name || lb.Name == name {
				ids = append(ids, lb.ID)
			}
		}
	})
	if err != nil {
		return "", err
	}
	if len(ids) != 1 {
		return "", fmt.Errorf("loadBalancer must be the ID or name of one in %q, and %q fits %d", region, name, len(ids))
	}
	return ids[0], nil
}
