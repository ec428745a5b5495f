package rpc

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"reflect"
	"strings"
)

const maxReplySize = 32 << 20

var errReplyTooLarge = fmt.Errorf("the reply is larger than the limit of %d MiB", maxReplySize>>20)

// envelope holds the fields that replies have in common.
type envelope struct {
	RequestID          String `json:"RequestId"`
	Code, Message      String
	AccessDeniedDetail json.RawMessage
}

type denial struct{ AuthAction, AuthResource, NoPermissionType String }

// denial returns what can be made of the details of a RAM denial.
func (e envelope) denial() denial {
	var d denial
	_ = json.Unmarshal(e.AccessDeniedDetail, &d) // they only add to a hint
	return d
}

// failed reports whether the reply carries an error code.
func (e envelope) failed() bool {
	switch strings.ToLower(string(e.Code)) {
	case "", "200", "ok", "success":
		return false
	}
	return true
}

func readBody(resp *http.Response) ([]byte, error) {
	if resp.ContentLength > maxReplySize {
		return nil, errReplyTooLarge
	}
	body, err := io.ReadAll(io.LimitReader(resp.Body, maxReplySize+1))
	if len(body) > maxReplySize {
		return nil, errReplyTooLarge
	}
	return body, err
}

// decoder fills the value that its argument points to from a reply.
type decoder func(into any) error

// parseReply tells the format from the body, since errors can come as XML
// whatever was asked for.
func parseReply(body []byte) (envelope, decoder, error) {
	var decode decoder
	body = bytes.TrimSpace(bytes.TrimPrefix(body, []byte("\ufeff")))
	switch {
	case len(body) == 0:
		return envelope{}, nil, errors.New("it is empty")
	case body[0] == '{':
		decode = func(into any) error { return json.Unmarshal(body, into) }
	case body[0] == '<':
		root, err := parseXML(body)
		if err != nil {
			return envelope{}, nil, err
		}
		decode = root.decode
	default:
		return envelope{}, nil, errors.New("it is neither a JSON object nor XML")
	}
	var env envelope
	if err := decode(&env); err != nil {
		return envelope{}, nil, err
	}
	return env, decode, nil
}

// fill decodes a successful answer into reply. After a failure reply is zero, so
// that nothing of a bad answer shows through a later one.
func fill(reply any, env envelope, decode decoder) error {
	if env.RequestID == "" {
		return errors.New("it has no RequestId")
	}
	if reply == nil {
		return nil
	}
	err := decode(reply)
	if err != nil {
		reflect.ValueOf(reply).Elem().SetZero()
	}
	return err
}
