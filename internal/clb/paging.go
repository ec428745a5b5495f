package clb

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"

	"github.com/slbsync/slbsync/internal/clb/api"
	"github.com/slbsync/slbsync/pkg/rpc"
)

const (
	// idsPerCall is how many IDs or names one filter takes.
	idsPerCall = 10
	// attempts is how often something is read whose parts do not add up.
	attempts = 3
	// maxPages is far beyond any quota. It ends a listing that would never end.
	maxPages = 10000
)

var (
	errInconsistent = errors.New("it may be changing; try again")
	errTooLong      = errors.New("the list has too many pages")
)

// page is one reply of a listing.
type page[T any] struct {
	items []T
	// total is nil where the reply does not say.
	total *rpc.Int
	next  string
}

// listing is a paged action.
type listing[T any] struct {
	action *api.Action
	params rpc.Params
	fetch  func(rpc.Params) (page[T], error)
	// key tells items apart, since a list that moves repeats some.
	key func(T) string
	// limit makes byNumber give up with errTooLong, after the first page, on a
	// list of more pages. Zero means maxPages.
	limit int
}

// byNumber reads numbered pages of the given size: the first, and then all the others at once.
func (l listing[T]) byNumber(numberParam string, size int) ([]T, error) {
	fetch := func(number int) (page[T], error) {
		return l.fetchWith(rpc.Params{numberParam: strconv.Itoa(number), "PageSize": strconv.Itoa(size)})
	}
	return settled(func() ([]T, error) {
		first, err := fetch(1)
		switch {
		case err != nil:
			return nil, err
		case first.total == nil:
			return l.untilShort(first.items, size, fetch)
		}
		numbers, err := l.laterPages(first)
		if err != nil {
			return nil, err
		}
		rest, err := gather(numbers, func(number int) ([]T, error) {
			later, err := fetch(number)
			if err == nil && (later.total == nil || *later.total != *first.total) {
				err = fmt.Errorf("%s: its pages give different totals; %w", l.action, errInconsistent)
			}
			return later.items, err
		})
		if err != nil {
			return nil, err
		}
		return l.whole(append(first.items, rest...), first.total)
	})
}

// laterPages goes by the length of the first page, which may be less than was asked for.
func (l listing[T]) laterPages(first page[T]) ([]int, error) {
	if len(first.items) == 0 {
		return nil, nil
	}
	last := (int(*first.total)-1)/len(first.items) + 1
	if last > maxPages || (l.limit > 0 && last > l.limit) {
		return nil, fmt.Errorf("%s: %w", l.action, errTooLong)
	}
	var numbers []int
	for number := 2; number <= last; number++ {
		numbers = append(numbers, number)
	}
	return numbers, nil
}

// untilShort reads on through a list that gives no total.
func (l listing[T]) untilShort(items []T, size int, fetch func(int) (page[T], error)) ([]T, error) {
	for number, last := 2, len(items); last == size; number++ {
		if number > maxPages {
			return nil, fmt.Errorf("%s: %w", l.action, errTooLong)
		}
		later, err := fetch(number)
		if err != nil {
			return nil, err
		}
		known := len(items)
		items, last = distinct(append(items, later.items...), l.key), len(later.items)
		if last > 0 && len(items) <= known {
			return nil, fmt.Errorf("%s: page %d only repeats earlier ones; %w", l.action, number, errInconsistent)
		}
	}
	return distinct(items, l.key), nil
}

// byToken follows NextToken to the end.
func (l listing[T]) byToken() ([]T, error) {
	return settled(func() ([]T, error) {
		var items []T
		seen := map[string]bool{}
		for token := (rpc.Params{}); len(seen) < maxPages; {
			p, err := l.fetchWith(token)
			items = append(items, p.items...)
			switch {
			case err != nil:
				return nil, err
			case p.next == "":
				return l.whole(items, p.total)
			case seen[p.next]:
				return nil, fmt.Errorf("%s: its NextToken leads in a circle", l.action)
			}
			seen[p.next], token["NextToken"] = true, p.next
		}
		return nil, fmt.Errorf("%s: %w", l.action, errTooLong)
	})
}

func (l listing[T]) fetchWith(paging rpc.Params) (page[T], error) {
	params := maps.Clone(paging)
	maps.Copy(params, l.params)
	return l.fetch(params)
}

func (l listing[T]) whole(items []T, total *rpc.Int) ([]T, error) {
	items = distinct(items, l.key)
	if total != nil && len(items) < int(*total) {
		return nil, fmt.Errorf("%s: the list has %d of %d entries; %w", l.action, len(items), *total, errInconsistent)
	}
	return items, nil
}

// settled repeats a read whose parts do not add up, as when a list moves between two pages.
func settled[T any](read func() (T, error)) (result T, err error) {
	for range attempts {
		if result, err = read(); !errors.Is(err, errInconsistent) {
			break
		}
	}
	return result, err
}

// distinct keeps the first item of each key, in place.
func distinct[T any](items []T, key func(T) string) []T {
	seen := make(map[string]bool, len(items))
	return slices.DeleteFunc(items, func(item T) bool {
		k := key(item)
		repeated := seen[k]
		seen[k] = true
		return repeated
	})
}

// tens splits items into batches for one call each.
func tens[T any](items []T) [][]T { return slices.Collect(slices.Chunk(items, idsPerCall)) }
