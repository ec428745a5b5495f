package rpc

import (
	"bytes"
	"cmp"
	"encoding/json"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"reflect"
	"strings"
)

// Real replies are under ten levels deep and have some thousand elements.
const (
	maxXMLDepth    = 64
	maxXMLElements = 1 << 20
)

// element is a node of an XML reply.
type element struct {
	name     string
	text     []byte
	children []*element
}

func parseXML(body []byte) (*element, error) {
	document := &element{}
	open := []*element{document}
	tokens := xml.NewDecoder(bytes.NewReader(body))
	for count := 0; ; {
		token, err := tokens.Token()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return nil, err
		}
		parent := open[len(open)-1]
		switch token := token.(type) {
		case xml.StartElement:
			if count++; count > maxXMLElements || len(open) > maxXMLDepth {
				return nil, fmt.Errorf("its XML has over %d levels or %d elements", maxXMLDepth, maxXMLElements)
			}
			child := &element{name: token.Name.Local}
			parent.children = append(parent.children, child)
			open = append(open, child)
		case xml.EndElement:
			open = open[:len(open)-1]
		case xml.CharData:
			parent.text = append(parent.text, token...)
		}
	}
	if len(document.children) != 1 || len(bytes.TrimSpace(document.text)) > 0 {
		return nil, errors.New("it is not one XML element")
	}
	return document.children[0], nil
}

// decode goes by way of JSON, so that one set of field tags serves both formats.
// With encoding/xml, a field that has only a json tag would silently stay empty.
func (e *element) decode(into any) error {
	data, err := json.Marshal(e.value(reflect.TypeOf(into)))
	if err != nil {
		return err
	}
	return json.Unmarshal(data, into)
}

var (
	anyType         = reflect.TypeFor[any]()
	unmarshalerType = reflect.TypeFor[json.Unmarshaler]()
)

// value returns the JSON value that e stands for in a field of type t. XML does
// not say what is a number, or a list of one; the type does.
func (e *element) value(t reflect.Type) any {
	t = shape(t)
	if len(e.children) > 0 {
		return e.object(t)
	}
	text := strings.TrimSpace(string(e.text))
	switch kind := t.Kind(); {
	case kind == reflect.String, kind == reflect.Interface:
		return string(e.text)
	case text == "":
		return nil
	case kind <= reflect.Float64 && json.Valid([]byte(text)): // a number or a truth value
		return json.RawMessage(text)
	}
	return text
}

func (e *element) object(t reflect.Type) map[string]any {
	members := map[string][]*element{}
	for _, child := range e.children {
		members[child.name] = append(members[child.name], child)
	}
	object := make(map[string]any, len(members))
	for name, elements := range members {
		member := shape(memberType(t, name))
		if member.Kind() == reflect.Slice {
			member = member.Elem()
		} else if len(elements) == 1 {
			object[name] = elements[0].value(member)
			continue
		}
		var list []any
		for _, item := range elements {
			if value := item.value(member); value != nil { // <Listeners/> is no listener
				list = append(list, value)
			}
		}
		object[name] = list
	}
	return object
}

// shape looks through pointers. A type that decodes itself has no known shape.
func shape(t reflect.Type) reflect.Type {
	for t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	if reflect.PointerTo(t).Implements(unmarshalerType) {
		return anyType
	}
	return t
}

// memberType returns the type that encoding/json decodes the named member of t into.
func memberType(t reflect.Type, name string) reflect.Type {
	switch t.Kind() {
	case reflect.Map:
		return t.Elem()
	case reflect.Struct:
		for _, field := range reflect.VisibleFields(t) {
			tag, _, _ := strings.Cut(field.Tag.Get("json"), ",")
			if field.IsExported() && strings.EqualFold(cmp.Or(tag, field.Name), name) {
				return field.Type
			}
		}
	}
	return anyType
}
