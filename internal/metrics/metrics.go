// Package metrics asks Prometheus for the readings by which a canary is judged.
package metrics

import (
	"context"
	"errors"
	"fmt"
	"math"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/prometheus/client_golang/api"
	promapi "github.com/prometheus/client_golang/api/prometheus/v1"
	"github.com/prometheus/common/model"

	"github.com/slbsync/slbsync/internal/text"
)

const queryTimeout = 10 * time.Second

// Source answers PromQL queries.
type Source interface {
	// Query returns the present value of each series. No data gives no values and no error.
	Query(ctx context.Context, query string) ([]float64, error)
}

type prometheus struct {
	api     promapi.API
	host    string
	login   login
	timeout time.Duration
}

// New returns the Prometheus at a URL. It reads the credentials, and contacts nothing.
func New(address string) (Source, error) {
	u, err := parseURL(address)
	if err != nil {
		return nil, err
	}
	login, err := readLogin(u.User)
	if err != nil {
		return nil, err
	}
	u.User = nil
	client, err := api.NewClient(api.Config{Address: u.String(), Client: &http.Client{Transport: &transport{u, login}}})
	if err != nil {
		return nil, err
	}
	return &prometheus{api: promapi.NewAPI(client), host: u.Host, login: login, timeout: queryTimeout}, nil
}

// parseURL never quotes the address, which may hold a password.
func parseURL(address string) (*url.URL, error) {
	u, err := url.Parse(strings.TrimSpace(address))
	if err != nil || (u.Scheme != "http" && u.Scheme != "https") || u.Hostname() == "" {
		return nil, errors.New("the address must be a URL such as http://prometheus.example:9090")
	}
	if strings.Contains(u.EscapedPath()+u.RawQuery+u.Fragment, "@") {
		return nil, errors.New("the URL has an @ after its host; put a password in " + envPassword)
	}
	return u, nil
}

func (p *prometheus) Query(ctx context.Context, query string) ([]float64, error) {
	limited, cancel := context.WithTimeout(ctx, p.timeout)
	defer cancel()
	// Without a time the server takes its own, so this machine's clock does not matter.
	result, warnings, _, err := p.api.Query(limited, query, time.Time{}, promapi.WithTimeout(p.timeout))
	switch {
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case err != nil && limited.Err() != nil:
		return nil, p.failure("no answer within " + p.timeout.String())
	case err != nil:
		return nil, p.failure(reason(err))
	case len(warnings) > 0:
		return nil, p.failure("the answer may be incomplete: " + strings.Join(warnings, "; "))
	}
	values, err := numbers(result)
	if err != nil {
		return nil, p.failure(err.Error())
	}
	return values, nil
}

// reason leaves out the request's URL, whose parameters may hold a key.
func reason(err error) string {
	if _, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return fmt.Sprintf("the answer is larger than the limit of %d MiB", maxAnswerSize>>20)
	}
	if failed, ok := errors.AsType[*url.Error](err); ok {
		return failed.Err.Error()
	}
	return err.Error()
}

// failure words an error. The reason may be a server's text, and so may echo the credentials.
func (p *prometheus) failure(reason string) error {
	return fmt.Errorf("querying Prometheus at %s: %s", p.host, text.Clean(p.login.redact(reason)))
}

func numbers(result model.Value) ([]float64, error) {
	var samples model.Vector
	switch result := result.(type) {
	case model.Vector:
		samples = result
	case *model.Scalar:
		samples = model.Vector{{Value: result.Value}}
	case nil:
		return nil, errors.New("the answer has no result")
	default:
		return nil, fmt.Errorf("the query gives a %s, and must give an instant vector or a scalar", result.Type())
	}
	var values []float64
	for _, sample := range samples {
		if sample == nil || sample.Histogram != nil {
			return nil, errors.New("the query must give numbers; for a histogram, use histogram_quantile")
		}
		if value := float64(sample.Value); !math.IsNaN(value) {
			values = append(values, value)
		}
	}
	return values, nil
}
