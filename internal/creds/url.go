package creds

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/aliyun/credentials-go/credentials/providers"
)

const (
	urlTimeout = 15 * time.Second
	// renewEarly is how long before their end credentials are renewed.
	renewEarly = 3 * time.Minute
	// keepUndated is how long credentials are kept if the reply does not say when they end.
	keepUndated = time.Minute
)

// urlProvider gets credentials from a URL. The library's provider ignores the
// reply's Code, and refuses replies that the aliyun command accepts.
type urlProvider struct {
	url     string
	creds   *providers.Credentials
	renewAt time.Time
}

type urlReply struct {
	Code            string
	AccessKeyID     string
	AccessKeySecret string
	SecurityToken   string
	Expiration      string
}

func (*urlProvider) GetProviderName() string { return "credential_uri" }

func (u *urlProvider) GetCredentials() (*providers.Credentials, error) {
	if time.Now().Before(u.renewAt) {
		return u.creds, nil
	}
	reply, err := u.ask()
	if err != nil {
		return nil, err
	}
	u.creds = &providers.Credentials{
		AccessKeyId:     reply.AccessKeyID,
		AccessKeySecret: reply.AccessKeySecret,
		SecurityToken:   reply.SecurityToken,
		ProviderName:    u.GetProviderName(),
	}
	u.renewAt = time.Now().Add(keepUndated)
	if end, err := time.Parse(time.RFC3339, reply.Expiration); err == nil {
		u.renewAt = end.Add(-renewEarly)
	}
	return u.creds, nil
}

func (u *urlProvider) ask() (reply urlReply, err error) {
	request, err := http.NewRequest(http.MethodGet, u.url, nil)
	if err != nil || request.URL.Scheme != "http" && request.URL.Scheme != "https" {
		return reply, failure("the address is not an http or https URL")
	}
	response, err := (&http.Client{Timeout: urlTimeout}).Do(request)
	if err != nil {
		return reply, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(io.LimitReader(response.Body, maxFileSize))
	switch {
	case err != nil:
		return reply, failure("the reply was cut short")
	case response.StatusCode != http.StatusOK:
		status := fmt.Sprintf("the server answered with status %d", response.StatusCode)
		return reply, cmp.Or(refusalIn(string(body)), failure(status))
	case json.Unmarshal(body, &reply) != nil:
		return reply, errNotJSON
	case reply.Code != "" && reply.Code != "Success":
		return reply, cmp.Or(refusalIn(string(body)), "the reply's Code is not Success")
	case reply.AccessKeyID == "", reply.AccessKeySecret == "":
		return reply, failure("the reply has no AccessKey")
	}
	return reply, nil
}
