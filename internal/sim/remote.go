package sim

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"
)

const remoteTimeout = 30 * time.Second

// Remote edits the instances of a simulator in another process, through its /_sim/ routes.
type Remote struct {
	ctx context.Context
	url string
}

// NewRemote contacts nothing. Every later call ends with ctx.
func NewRemote(ctx context.Context, endpoint string) *Remote {
	return &Remote{ctx, strings.TrimSuffix(endpoint, "/") + controlPath + "instances"}
}

// Instances is [Server.Instances].
func (r *Remote) Instances() (instances []Instance, err error) {
	body, err := r.send(http.MethodGet, nil, http.StatusOK)
	if err == nil && json.Unmarshal(body, &instances) != nil {
		err = errors.New("the endpoint is not an slbsync simulator: its reply is not a list of instances")
	}
	return instances, err
}

// PutInstances is [Server.PutInstances].
func (r *Remote) PutInstances(instances ...Instance) error {
	instances, err := checkedInstances(instances)
	if err != nil {
		return err
	}
	body, err := json.Marshal(instances)
	if err == nil {
		_, err = r.send(http.MethodPost, body, http.StatusNoContent)
	}
	return err
}

func (r *Remote) send(method string, body []byte, wantStatus int) ([]byte, error) {
	req, err := http.NewRequestWithContext(r.ctx, method, r.url, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	resp, err := (&http.Client{Timeout: remoteTimeout}).Do(req)
	if err != nil {
		return nil, fmt.Errorf("no simulator answers at the endpoint: %w", err)
	}
	defer resp.Body.Close()
	body, err = io.ReadAll(io.LimitReader(resp.Body, maxStateSize))
	if err == nil && resp.StatusCode != wantStatus {
		err = fmt.Errorf("the endpoint answered %d %.200q; is it an slbsync simulator?", resp.StatusCode, bytes.TrimSpace(body))
	}
	return body, err
}
