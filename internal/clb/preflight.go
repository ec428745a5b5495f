package clb

import (
	"context"
	"errors"

	"github.com/slbsync/slbsync/internal/clb/api"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/pkg/rpc"
)

// Preflight makes a call that changes nothing. It returns nil if the service got as far as to find that out.
func (w *Writer) Preflight(ctx context.Context, object model.Address, write op.Write) error {
	if _, _, err := w.prepare(object, write); err != nil {
		return nil //nolint:nilerr // It names an object that is yet to be made, so it cannot be asked.
	}
	err := w.Write(ctx, object, write)
	failure, answered := errors.AsType[*rpc.Error](err)
	if answered && Refused(err) && (OverQuota(err) || api.ThereOrGone.MatchString(failure.Code+" "+failure.Message)) {
		return nil
	}
	return err
}
