package cli

import (
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"
)

// variables gives the files their values, and notes which they ask for.
type variables struct {
	given map[string]string
	used  map[string]bool
}

func (v *variables) lookup(name string) (string, bool) {
	v.used[name] = true
	if value, ok := v.given[name]; ok {
		return value, true
	}
	return os.LookupEnv(name)
}

// unused warns of each --var that nothing asked for. A mistyped one leaves a default in force.
func (v *variables) unused() []string {
	const maxTypos = 2
	var warnings []string
	for _, name := range slices.Sorted(maps.Keys(v.given)) {
		if v.used[name] {
			continue
		}
		hint, nearest := "", maxTypos+1
		for _, candidate := range slices.Sorted(maps.Keys(v.used)) {
			_, isGiven := v.given[candidate]
			if distance := levenshtein.ComputeDistance(strings.ToUpper(name), strings.ToUpper(candidate)); !isGiven && distance < nearest {
				hint, nearest = "; did you mean "+candidate+"?", distance
			}
		}
		warnings = append(warnings, "--var "+name+" is used by no file"+hint)
	}
	return warnings
}
