package spec

import (
	"path/filepath"
	"regexp"
	"strings"

	"gopkg.in/yaml.v3"
)

// readVarFile adds the variables of a YAML, JSON or .env file, which win over those of earlier files.
// No message quotes a value, since such files often hold secrets as well.
func (l *loader) readVarFile(path string) {
	if path == "" || looksLikeKey(path) {
		l.source("").abandonf("--var-file needs the name of a file")
		return
	}
	path = filepath.Clean(path)
	l.files[path] = true
	l.firstVisit(path) // It may lie among the topology files, and is not one.
	at := l.source(path)
	data, err := readFileAtMost(path, maxFileBytes)
	text, ok := at.decode(data, err)
	switch {
	case !ok:
	case isDotenv(path, text):
		l.readDotenv(at, text)
	default:
		parseFile(at, text, l.readVarDocument)
	}
}

var (
	firstStatement = regexp.MustCompile(`(?m)^[ \t]*[^\s#].*`)
	assignment     = regexp.MustCompile(`^(?:export[ \t]+)?([\w.-]+)[ \t]*=[ \t]*`)
)

// isDotenv goes by the content where it can, since the name may be that of a pipe.
func isDotenv(path, text string) bool {
	first := strings.TrimSpace(firstStatement.FindString(text))
	return assignment.MatchString(first) || first != "" && filepath.Ext(path) == ".env"
}

func (l *loader) readVarDocument(at place, root *yaml.Node) {
	if root.Kind != yaml.MappingNode {
		at.abandonf("a variable file must be a mapping of names to values, or lines of NAME=value, not %s", describe(root))
		return
	}
	for name, value := range pairs(root) {
		v := &variable{at: at.of(name), node: value, literal: true}
		// This is the form of terraform output -json.
		if output := valueOf(value, "value"); output != nil && valueOf(value, "type") != nil {
			v.node, v.sensitive = output, at.says(valueOf(value, "sensitive"), true)
		}
		l.defineFileVar(name.Value, v)
	}
}

func (l *loader) defineFileVar(name string, v *variable) {
	at := v.at
	if hint := colonHint(name); hint != "" || strings.Contains(name, "=") {
		at.abandonf("this is not the name of a variable%s", hint)
		return
	}
	if first := l.fileVars[name]; first != nil && first.at.file == at.file {
		at.warnf("variable %s is given twice, and this one wins; first at %s", name, first.at)
	}
	l.fileVars[name] = v
}

var (
	// A value is quoted, and may then span lines; or a list in brackets; or runs to the end of its line.
	dotenvValue = regexp.MustCompile(`^(?:"((?:[^"\\]|\\[\s\S])*)"|'([^']*)'|(\[[^\]\n]*\n[^\]=]*\]))[ \t]*(?:#.*)?(?:\n|$)`)
	lineComment = regexp.MustCompile(`[ \t]#.*`)
	unescape    = strings.NewReplacer(`\\`, `\`, `\"`, `"`, `\$`, `$`, `\n`, "\n", `\t`, "\t")
)

func (l *loader) readDotenv(file place, text string) {
	for line := 1; text != ""; {
		at, rest := file.at(line, 1), strings.TrimLeft(text, " \t")
		if rest == "" || rest[0] == '\n' || rest[0] == '#' {
			_, rest, _ = strings.Cut(rest, "\n")
		} else if rest = l.readAssignment(at, rest); l.exhausted {
			return
		}
		line += strings.Count(text[:len(text)-len(rest)], "\n")
		text = rest
	}
}

// readAssignment reads NAME=value from the start of text, and returns the text after it, or "" after an error.
func (l *loader) readAssignment(at place, text string) (rest string) {
	head := assignment.FindStringSubmatch(text)
	if head == nil {
		line, _, _ := strings.Cut(text, "\n")
		at.abandonf("this line is not of the form NAME=value%s", lookalikeHint(line))
		return ""
	}
	name, text := head[1], text[len(head[0]):]
	value, rest, _ := strings.Cut(text, "\n")
	if quoted := dotenvValue.FindStringSubmatch(text); quoted != nil {
		value, rest = unescape.Replace(quoted[1])+quoted[2]+quoted[3], text[len(quoted[0]):]
	} else if strings.IndexAny(value, `"'“‘`) == 0 {
		at.abandonf("the value of %s must end with the straight quote that it starts with", name)
		return ""
	} else {
		// The head has taken the space before a comment that follows an empty value.
		value = strings.TrimSpace(lineComment.ReplaceAllString(head[0][len(strings.TrimRight(head[0], " \t")):]+value, ""))
	}
	if strings.Contains(value, "${") && text[0] != '\'' {
		at.warnf("variables in the value of %s are not replaced; put it in single quotes if that is meant", name)
	}
	at.spend(wordCost)
	l.defineFileVar(name, &variable{at: at, node: &yaml.Node{Kind: yaml.ScalarNode, Value: value}, literal: true})
	return rest
}
