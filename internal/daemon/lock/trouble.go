package lock

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"

	"google.golang.org/grpc"
	"google.golang.org/grpc/status"
)

// trouble keeps why the last call failed. etcd's client turns a refused
// connection and a wrong certificate alike into "context deadline exceeded".
type trouble struct{ last atomic.Pointer[string] }

func (t *trouble) dialOptions() []grpc.DialOption {
	note := func(ctx context.Context, method string, req, reply any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker, opts ...grpc.CallOption) error {
		err := invoke(ctx, method, req, reply, conn, opts...)
		if err != nil {
			t.last.Store(new(status.Convert(err).Message()))
		}
		return err
	}
	return []grpc.DialOption{grpc.WithChainUnaryInterceptor(note)}
}

func (t *trouble) explain(endpoints []string, err error) error {
	where := "etcd at " + strings.Join(endpoints, ",")
	if last := t.last.Load(); last != nil && errors.Is(err, context.DeadlineExceeded) {
		return fmt.Errorf("%s does not answer: %s", where, strings.TrimPrefix(*last, "latest balancer error: "))
	}
	return fmt.Errorf("%s: %w", where, err)
}
