package model

import (
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"
)

// Table is the fields of one kind of object, bound to its struct. A key may
// have several rows, for different protocols. A row comes after the one that
// its condition names.
type Table[T any] struct {
	Rows []*Field
	// protocol is nil for objects that have none.
	protocol func(*T) Protocol
}

// newTable panics on a row that fits no struct field, so any test finds it.
func newTable[T any](protocol func(*T) Protocol, groups ...[]Field) *Table[T] {
	t := &Table[T]{protocol: protocol}
	for _, row := range slices.Concat(groups...) {
		row.index = structIndex(reflect.TypeFor[T](), strings.TrimPrefix(row.In+"."+row.Key, "."))
		for _, earlier := range t.Rows {
			if earlier.Key == row.When.Key {
				row.parent = append(row.parent, earlier)
			}
		}
		if row.When.Key != "" && row.parent == nil {
			panic(fmt.Sprintf("field %s depends on %s, which is not before it", row.Key, row.When.Key))
		}
		t.Rows = append(t.Rows, &row)
	}
	return t
}

func structIndex(t reflect.Type, key string) []int {
	var index []int
	for part := range strings.SplitSeq(key, ".") {
		field, ok := t.FieldByNameFunc(func(name string) bool { return strings.EqualFold(name, part) })
		if !ok {
			panic(fmt.Sprintf("%s has no field for the key %s", t, key))
		}
		index, t = append(index, field.Index...), field.Type
	}
	return index
}

// Get returns a field's canonical value.
func (t *Table[T]) Get(object *T, f *Field) string {
	switch v := reflect.Indirect(reflect.ValueOf(object).Elem().FieldByIndex(f.index)); v.Kind() {
	case reflect.Invalid: // A nil pointer.
		return ""
	case reflect.Bool:
		return strconv.FormatBool(v.Bool())
	case reflect.Int:
		if v.Int() == 0 && f.Min > 0 {
			return ""
		}
		return strconv.FormatInt(v.Int(), 10)
	case reflect.Slice:
		return joinSet(v.Interface().([]string))
	default:
		return v.String()
	}
}

// Put stores a canonical value.
func (t *Table[T]) Put(object *T, f *Field, value string) {
	v := reflect.ValueOf(object).Elem().FieldByIndex(f.index)
	if v.Kind() == reflect.Pointer && value != "" {
		v.Set(reflect.New(v.Type().Elem())) // Copies of the object share the old one.
		v = v.Elem()
	}
	switch v.Kind() {
	case reflect.Pointer:
		v.SetZero()
	case reflect.Bool:
		v.SetBool(value == "true")
	case reflect.Int:
		n, _ := strconv.ParseInt(value, 10, 64) // The empty text is 0, which stands for unset.
		v.SetInt(n)
	case reflect.Slice:
		v.Set(reflect.ValueOf(List(value)))
	default:
		v.SetString(value)
	}
}

// Has reports whether objects of this one's protocol have the field at all.
func (t *Table[T]) Has(object *T, f *Field) bool {
	return t.protocol == nil || f.For(t.protocol(object))
}

// Row returns the row for a key and the object's protocol, or nil.
func (t *Table[T]) Row(object *T, key string) *Field {
	for _, f := range t.Rows {
		if f.Key == key && t.Has(object, f) {
			return f
		}
	}
	return nil
}

// Applies reports whether the field means anything in this object. The details
// of a health check that is off, for one, do not.
func (t *Table[T]) Applies(object *T, f *Field) bool {
	if !t.Has(object, f) {
		return false
	}
	for _, parent := range f.parent {
		if t.Has(object, parent) {
			return t.Applies(object, parent) && (t.Get(object, parent) == f.When.Is) != f.When.Not
		}
	}
	return true // A condition on a field that this protocol lacks always holds.
}

// Applying returns the fields that apply to the object.
func (t *Table[T]) Applying(object *T) []*Field {
	return slices.DeleteFunc(slices.Clone(t.Rows), func(f *Field) bool { return !t.Applies(object, f) })
}

// Fill sets every field that applies to what value returns for it, in table
// order, and clears the others. A listener's protocol must be set beforehand.
func (t *Table[T]) Fill(object *T, value func(*Field) string) {
	for _, f := range t.Rows {
		if t.Applies(object, f) {
			t.Put(object, f, value(f))
		} else if t.Has(object, f) {
			t.Put(object, f, "")
		}
	}
}

// Keeping returns a copy of want that has live's values for some keys, and for the details that those switch on.
func (t *Table[T]) Keeping(want, live *T, keys []string) *T {
	merged := *want
	if len(keys) > 0 {
		t.Fill(&merged, func(f *Field) string {
			if t.Applies(live, f) && (slices.Contains(keys, f.Key) || !t.Applies(want, f)) {
				return t.Get(live, f)
			}
			return t.Get(want, f)
		})
	}
	return &merged
}

// MapRefs rewrites every reference to another object. Built-in names are not references.
func (t *Table[T]) MapRefs(object *T, rewrite func(kind Kind, ref string) string) {
	for _, f := range t.Rows {
		if f.Refers == "" || !t.Has(object, f) {
			continue
		}
		refs := List(t.Get(object, f))
		for i, ref := range refs {
			if !slices.Contains(f.Words, ref) {
				refs[i] = rewrite(f.Refers, ref)
			}
		}
		t.Put(object, f, joinSet(refs))
	}
}
