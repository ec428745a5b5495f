package spec

import (
	"encoding/json"
	"slices"
	"strconv"
	"strings"

	"github.com/slbsync/slbsync/internal/model"
)

// fieldSchema describes the values of a field, always as a choice.
func fieldSchema(f *model.Field) *schema {
	switch f.Type {
	case model.Switch:
		return anyOf(ref("switch"))
	case model.Number, model.Seconds:
		return numberSchema(f)
	case model.Word:
		return wordSchema(f)
	case model.Set:
		item := *f
		item.Type, item.Max = model.Text, 0
		if f.Words != nil {
			item.Type = model.Word
		}
		return anyOf(&schema{Type: "array", Items: fieldSchema(&item), MinItems: 1, MaxItems: f.Max}, &schema{Type: "string", MinLength: 1})
	case model.IP:
		return anyOf(&schema{Type: "string", Pattern: whole(`[0-9.]+|[0-9A-Fa-f.]*:[0-9A-Fa-f:.]+`)}, ref("variable"))
	default:
		return textSchema(f)
	}
}

func numberSchema(f *model.Field) *schema {
	s := anyOf(&schema{Type: "integer", Minimum: new(f.Min), Maximum: new(f.Max)})
	pattern := `0|[1-9][0-9]*`
	if f.Min == f.Max {
		pattern = strconv.Itoa(f.Min)
	}
	if f.Type == model.Seconds {
		pattern += `|([0-9]+(\.[0-9]+)?([Mm][Ss]|[HhMmSs]))+`
	}
	if f.Unlimited {
		s.AnyOf = append(s.AnyOf, &schema{Type: "integer", Minimum: new(-1), Maximum: new(-1)})
		pattern += `|-1`
	}
	s.AnyOf = append(s.AnyOf, &schema{Type: "string", Pattern: whole(pattern)}, ref("variable"))
	return s
}

func wordSchema(f *model.Field) *schema {
	spellings := slices.Clone(f.Words)
	for _, word := range f.Words {
		if short, ok := strings.CutPrefix(word, "http_"); ok {
			spellings = append(spellings, short)
		}
	}
	return anyOf(&schema{Enum: f.Words}, &schema{Type: "string", Pattern: whole(anyCase(spellings...))}, ref("variable"))
}

func textSchema(f *model.Field) *schema {
	text := &schema{Type: "string", MinLength: 1, MaxLength: f.Max}
	if f.Shape != nil {
		text.Pattern = f.Shape.Pattern().String()
	}
	s := anyOf(text, ref("variable"))
	if f.Words != nil {
		s.AnyOf = append(s.AnyOf, &schema{Enum: f.Words})
	}
	// An editor takes a bare 2024 or true for a number or a boolean, where Load reads text.
	if _, err := f.Parse("2024"); err == nil {
		s.AnyOf = append(s.AnyOf, &schema{Type: "number"})
	}
	if _, err := f.Parse("true"); err == nil {
		s.AnyOf = append(s.AnyOf, &schema{Type: "boolean"})
	}
	return s
}

func defaultJSON(f *model.Field) json.RawMessage {
	switch {
	case f.Default == "":
		return nil
	case f.Type == model.Number || f.Type == model.Seconds || f.Type == model.Switch:
		return json.RawMessage(f.Default)
	case f.Type == model.Set:
		return json.RawMessage(`["` + strings.ReplaceAll(f.Default, ",", `","`) + `"]`)
	}
	return json.RawMessage(strconv.Quote(f.Default))
}
