package spec

import (
	"encoding/json"
	"maps"
	"regexp"
	"slices"
	"strings"

	"gopkg.in/yaml.v3"
)

// scope is what an object adds to those around it: variables, and the profiles that it uses.
type scope struct {
	outer *scope
	// document is the file of whatever is in no profile.
	document *source
	vars     map[string]*variable
	uses     []use
}

// variable is a value from vars or from a variable file. It is read when it is first asked for.
type variable struct {
	at   place
	node *yaml.Node
	// literal says that ${ in it is plain text.
	literal bool
	// sensitive says that its file marks it as a secret.
	sensitive bool

	state variableState
	value string
}

type variableState int

const (
	unread variableState = iota
	reading
	readable
	unreadable
)

// enter returns the place with a new, empty scope.
func (p place) enter() place {
	inner := &scope{outer: p.scope, document: p.file}
	if p.scope != nil {
		inner.document = p.scope.document
	}
	p.scope = inner
	return p
}

// defineVars adds the vars of some mappings to the place's scope. The later ones win.
func (p place) defineVars(layers []*yaml.Node) {
	for _, layer := range layers {
		n := valueOf(layer, varsKey)
		if n == nil {
			continue
		}
		if n.Kind != yaml.MappingNode {
			p.wrongShape(n, varsKey, "a mapping such as {ENV: prod}")
			continue
		}
		if p.scope.vars == nil {
			p.scope.vars = map[string]*variable{}
		}
		for name, value := range pairs(n) {
			if !variableName.MatchString(name.Value) {
				p.of(name).errorf("the name of a variable must be letters, digits and _, not %q%s", name.Value, colonHint(name.Value))
				continue
			}
			p.scope.vars[name.Value] = &variable{at: p.of(name), node: value}
			if l := p.file.loader; l.defined[name.Value].file == nil {
				l.defined[name.Value] = p.of(name)
			}
		}
	}
}

// lookup finds a variable: in the options, the variable files, the nearest vars, or the environment.
// sound is false if it has a fault, which has then been reported.
func (p place) lookup(name string) (value string, set, sound bool) {
	l := p.file.loader
	l.asked[name] = true
	if value, given := l.opts.Vars[name]; given {
		return value, true, true
	}
	v := l.fileVars[name]
	for s := p.scope; s != nil && v == nil; s = s.outer {
		// Within its own value, a name means the variable further out.
		if v = s.vars[name]; v != nil && len(l.reading) > 0 && v == l.reading[len(l.reading)-1] {
			v = nil
		}
	}
	if v == nil {
		value, set = l.opts.LookupEnv(name)
		return value, set, true
	}
	v.read(name)
	return v.value, true, v.state == readable
}

func (v *variable) read(name string) {
	switch l := v.at.file.loader; {
	case v.state == reading:
		v.at.errorf("variable %s needs itself, by way of others", name)
	case v.state != unread:
	case v.sensitive:
		v.at.errorf("variable %s is marked as sensitive, and plans would show it", name)
	case len(l.reading) == maxDepth:
		v.at.exhaust("variables use each other more than the limit of %d levels deep", maxDepth)
	default:
		v.state, l.reading = reading, append(l.reading, v)
		value, ok := v.text(v.node, "variable "+name)
		v.value, v.state, l.reading = value, unreadable, l.reading[:len(l.reading)-1]
		if ok {
			v.state = readable
		}
	}
}

// text returns a single value, or a list of them as a JSON array.
func (v *variable) text(n *yaml.Node, what string) (string, bool) {
	switch {
	case n.Kind == yaml.MappingNode || isNull(n):
		v.at.wrongShape(n, what, "a single value or a list of them")
		return "", false
	case n.Kind == yaml.ScalarNode && v.literal:
		return n.Value, true
	case n.Kind == yaml.ScalarNode:
		return v.at.text(n, what)
	}
	var items []string
	for _, item := range n.Content {
		text, ok := v.text(item, what)
		if !ok {
			return "", false
		}
		if item.Kind == yaml.ScalarNode && !strings.HasPrefix(text, "[") {
			quoted, _ := json.Marshal(text) // Text always has a JSON form.
			text = string(quoted)
		}
		items = append(items, text)
	}
	return "[" + strings.Join(items, ",") + "]", true
}

var mentionedVariable = regexp.MustCompile(`\$\{(\w+)`)

// noteVariables counts the variables of a node as used, without reading it.
func (l *loader) noteVariables(n *yaml.Node) {
	if strings.Contains(n.Value, "${") {
		for _, found := range mentionedVariable.FindAllStringSubmatch(n.Value, -1) {
			l.asked[found[1]] = true
		}
	}
	for _, child := range n.Content {
		l.noteVariables(child)
	}
}

func hasVariables(n *yaml.Node) bool {
	return strings.Contains(n.Value, "${") || slices.ContainsFunc(n.Content, hasVariables)
}

// warnOfUnusedVariables reports those that nothing asked for, since a mistyped one leaves a default in force.
func (l *loader) warnOfUnusedVariables() {
	if len(l.passedOver) > 0 {
		for _, p := range l.profiles {
			l.noteVariables(p.body)
		}
	}
	lacking := slices.DeleteFunc(slices.Sorted(maps.Keys(l.asked)), func(name string) bool {
		_, given := l.opts.Vars[name]
		return given || l.fileVars[name] != nil
	})
	warn := func(at place, what, name string) {
		if !l.asked[name] && !l.warnings.overflow && !looksLikeKey(name) {
			at.warnf("%s %s is used by no file%s", what, name, meantVariable(name, lacking))
		}
	}
	for _, name := range slices.Sorted(maps.Keys(l.opts.Vars)) {
		warn(l.nowhere(), "--var", name)
	}
	for _, name := range slices.Sorted(maps.Keys(l.fileVars)) {
		warn(l.fileVars[name].at, "variable", name)
	}
	for _, name := range slices.Sorted(maps.Keys(l.defined)) {
		warn(l.defined[name], "variable", name)
	}
}

func meantVariable(name string, candidates []string) string {
	if meant := nearest(name, candidates); meant != "" {
		return "; did you mean " + meant + "?"
	}
	return ""
}
