package sim

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

type param struct {
	format
	required bool
}

// schema is the parameters of an action, or the keys of an object inside a JSON parameter.
type schema map[string]param

// newSchema reads a list of keys of formats, in which "!" marks those that are required.
func newSchema(list string) schema {
	s := schema{}
	for _, word := range strings.Fields(list) {
		key, required := strings.CutSuffix(word, "!")
		name, _, _ := strings.Cut(key, ":")
		f, ok := formats[key]
		if !ok {
			f = nonEmpty
		}
		s[name] = param{f, required}
	}
	return s
}

// ownerParams may accompany any action. The simulator has one account, whichever they name.
var ownerParams = newSchema("OwnerId OwnerAccount ResourceOwnerId ResourceOwnerAccount access_key_id")

func (a *action) validate(c *call) error {
	for _, key := range sortedKeys(c.params) {
		name, item, isItem := strings.Cut(key, ".")
		p, known := a.params[name]
		if !known {
			p, known = ownerParams[name]
		}
		var err error
		switch {
		case !known && a.product == ecs:
			err = refuse("InvalidParameter", "The simulator takes only %s, and not %q.", strings.Join(sortedKeys(a.params), ", "), key)
		case !known || isItem != (p.kind == typeList):
			err = unknownParam(key)
		case isItem:
			err = p.checkItem(c, name, item)
		case !c.clears(name):
			err = p.check(name, c.get(name))
		}
		if err != nil {
			return err
		}
	}
	for _, name := range a.required {
		if !c.has(name) && !c.has(name+".1") && !c.has(name+".1.Key") {
			return missing(name)
		}
	}
	return nil
}

// checkItem checks Name.N or Name.N.Field, given what follows the name.
func (p param) checkItem(c *call, name, item string) error {
	index, field, hasField := strings.Cut(item, ".")
	if hasField != (p.fields != nil) || hasField && !slices.Contains(p.fields, field) {
		return unknownParam(name + "." + item)
	}
	n := atoi(index)
	if n < 1 || n > p.most || strconv.Itoa(n) != index {
		return invalid(name, "its items are numbered from 1 to at most %d", p.most)
	}
	first := ""
	if hasField {
		first = "." + p.fields[0]
	}
	for _, i := range []int{max(n-1, 1), n} {
		if key := name + "." + strconv.Itoa(i) + first; c.get(key) == "" {
			return missing(key)
		}
	}
	return anyText.check(name, c.get(name+"."+item))
}

func unknownParam(name string) error {
	return refuse("InvalidParameter", "The parameter %q is not one of this action. Names are case-sensitive.", name)
}

// objects reads a parameter that holds a JSON array of 1 to most flat objects. An absent parameter holds none.
func (c *call) objects(name string, keys schema, most int) ([]map[string]string, error) {
	if !c.has(name) {
		return nil, nil
	}
	var raw []map[string]json.RawMessage
	if err := json.Unmarshal([]byte(c.get(name)), &raw); err != nil {
		return nil, invalid(name, "it must be a JSON array of objects")
	}
	if len(raw) == 0 || len(raw) > most {
		return nil, invalid(name, "it must have 1 to %d entries, not %d", most, len(raw))
	}
	objects := make([]map[string]string, len(raw))
	for i, fields := range raw {
		if c.lenient.LooseParameters {
			fields = keys.respelled(fields)
		}
		var problem string
		if objects[i], problem = keys.decode(fields); problem != "" {
			return nil, invalid(name, "in entry %d, %s", i+1, problem)
		}
	}
	return objects, nil
}

func (s schema) decode(fields map[string]json.RawMessage) (object map[string]string, problem string) {
	object = make(map[string]string, len(fields))
	for _, key := range sortedKeys(fields) {
		p, known := s[key]
		if !known {
			return nil, fmt.Sprintf("the key %q is unknown", key)
		}
		value := string(bytes.TrimSpace(fields[key]))
		isText := value[0] == '"' && json.Unmarshal(fields[key], &value) == nil
		if !isText && p.kind != typeInteger || !p.accepts(value) {
			return nil, key + " must be " + p.want
		}
		object[key] = value
	}
	for key, p := range s {
		if _, given := object[key]; p.required && !given {
			return nil, key + " is missing"
		}
	}
	return object, ""
}
