package rpc

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
)

// CredentialsProvider supplies the credentials for each attempt, from several
// goroutines at once. Its errors are shown to users and must hold no secret.
//
// It may also have a method Invalidate(). When the service refuses a security
// token, a call invokes that once and makes one more attempt.
type CredentialsProvider interface {
	Credentials(ctx context.Context) (Credentials, error)
}

// Credentials is an AccessKey pair, with a token if it is temporary. It is its
// own provider. Neither fmt nor encoding/json shows the secret or the token.
type Credentials struct {
	AccessKeyID     string
	AccessKeySecret string `json:"-"`
	SecurityToken   string `json:"-"`
}

// Credentials returns c.
func (c Credentials) Credentials(context.Context) (Credentials, error) { return c, nil }

// String names the AccessKey without its secret.
func (c Credentials) String() string { return "AccessKey " + printable(c.AccessKeyID) }

// Format writes the result of String, whatever the verb.
func (c Credentials) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, c.String()) }

func (c Credentials) check() error {
	unusable := func(r rune) bool { return r <= ' ' || r > '~' }
	switch {
	case c.AccessKeyID == "":
		return errors.New("the AccessKey ID is empty")
	case c.AccessKeySecret == "":
		return errors.New("the AccessKey secret is empty")
	case strings.ContainsFunc(c.AccessKeyID+c.AccessKeySecret+c.SecurityToken, unusable):
		return errors.New("the credentials hold a space, a line break or a character outside ASCII; copy them again")
	}
	return nil
}

// invalidator returns what to do before asking provider for a newer token, or
// nil if it cannot have one.
func invalidator(provider CredentialsProvider) func() {
	switch p := provider.(type) {
	case interface{ Invalidate() }:
		return p.Invalidate
	case Credentials, *Credentials:
		return nil
	}
	return func() {}
}
