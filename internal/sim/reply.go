package sim

import (
	"bytes"
	"encoding/xml"
	"fmt"
	"maps"
	"slices"
	"time"
)

// reply is an object on the wire. Its values are scalars, replies and []any.
// It is encoded outside the lock, so it shares no memory with the cloud.
type reply map[string]any

// compact drops empty strings, since the service leaves unset fields out.
func (r reply) compact() reply {
	maps.DeleteFunc(r, func(_ string, v any) bool { return v == "" })
	return r
}

func (r reply) with(other reply) reply {
	maps.Copy(r, other)
	return r
}

// each is a bare array, of which only two actions make use.
func each[T, R any](items []T, render func(T) R) []any {
	out := make([]any, len(items))
	for i, item := range items {
		out[i] = render(item)
	}
	return out
}

// wrap is the service's usual list: an object whose one field, named in the singular, is the array.
func wrap[T, R any](singular string, items []T, render func(T) R) reply {
	return reply{singular: each(items, render)}
}

func itself[T any](v T) T { return v }

func (r reply) xml(root string) []byte {
	buf := bytes.NewBufferString(xml.Header)
	writeXML(buf, root, r)
	return buf.Bytes()
}

func writeXML(buf *bytes.Buffer, name string, value any) {
	if items, ok := value.([]any); ok {
		for _, item := range items {
			writeXML(buf, name, item)
		}
		return
	}
	buf.WriteString("<" + name + ">")
	if object, ok := value.(reply); ok {
		for _, field := range sortedKeys(object) {
			writeXML(buf, field, object[field])
		}
	} else {
		_ = xml.EscapeText(buf, fmt.Append(nil, value)) // a bytes.Buffer never fails
	}
	buf.WriteString("</" + name + ">")
}

func sortedKeys[V any](m map[string]V) []string { return slices.Sorted(maps.Keys(m)) }

func timestamp(t time.Time) string { return t.UTC().Format(timeLayout) }

// filter returns, in a new slice, the items that keep accepts.
func filter[T any](items []T, keep func(T) bool) []T {
	var out []T
	for _, item := range items {
		if keep(item) {
			out = append(out, item)
		}
	}
	return out
}

// find returns the first item that match accepts, or nil.
func find[T any](items []*T, match func(*T) bool) *T {
	if i := slices.IndexFunc(items, match); i >= 0 {
		return items[i]
	}
	return nil
}

func without[T comparable](items []T, item T) []T {
	return slices.DeleteFunc(items, func(other T) bool { return other == item })
}
