package acceptance

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/slbsync/slbsync/pkg/rpc"
)

// kind is a kind of top-level object. All else goes with its load balancer.
type kind struct {
	idParam, create, list, remove string
	// gone is the code for deleting one that does not exist.
	gone string
}

var (
	balancers    = kind{"LoadBalancerId", "CreateLoadBalancer", "DescribeLoadBalancers", "DeleteLoadBalancer", "InvalidLoadBalancerId.NotFound"}
	certificates = kind{"ServerCertificateId", "UploadServerCertificate", "DescribeServerCertificates", "DeleteServerCertificate", "ServerCertificateId.NotFound"}
	acls         = kind{"AclId", "CreateAccessControlList", "DescribeAccessControlLists", "DeleteAccessControlList", "AclNotExist"}
	// kinds has the users before what they use.
	kinds = []kind{balancers, certificates, acls}
)

func (o object) id(k kind) string {
	return string(map[kind]rpc.String{balancers: o.LoadBalancerID, certificates: o.ServerCertificateID, acls: o.ACLID}[k])
}

// list returns every object of a kind in the region. It trusts no filter, since what it returns gets deleted.
func (l *lab) list(k kind) []object {
	if k == certificates {
		return l.do(k.list).ServerCertificates.ServerCertificate
	}
	const size = 50
	var all []object
	for page := 1; len(all) == (page-1)*size; page++ {
		r := l.do(k.list, "PageNumber="+strconv.Itoa(page), "PageSize="+strconv.Itoa(size))
		all = slices.Concat(all, r.LoadBalancers.LoadBalancer, r.ACLs.ACL)
	}
	return all
}

// sweep deletes what this run has made and whatever has the owner's tag, even
// after ctx has ended. It uses plain calls, so that a fault of slbsync's cannot stop it.
func (l *lab) sweep(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), sweepTime)
	defer cancel()
	var all []error
	for _, k := range kinds {
		l.ctx, l.err = ctx, nil
		ids := l.made[k]
		for _, o := range l.list(k) {
			if o.ours() && !slices.Contains(ids, o.id(k)) {
				ids = append(ids, o.id(k))
			}
		}
		all = append(all, l.err)
		for _, id := range ids {
			all = append(all, l.remove(k, id))
		}
	}
	if err := errors.Join(all...); err != nil {
		return fmt.Errorf("something may be left, and cost money; run again with %sRUN=sweep:\n%w", envPrefix, err)
	}
	return nil
}

// remove keeps trying for a while, since an object may count as used for a moment after its user is gone.
func (l *lab) remove(k kind, id string) (err error) {
	l.err = nil
	l.within(time.Minute, func() bool {
		_, err = l.send(l.client, k.remove, []string{k.idParam + "=" + id})
		failure, ok := errors.AsType[*rpc.Error](err)
		if ok && failure.Code == k.gone {
			err = nil
		}
		return err == nil || !ok || failure.Kind != rpc.Rejected
	})
	if err != nil {
		return fmt.Errorf("%s: %w", id, err)
	}
	return nil
}
