package spec

import "github.com/slbsync/slbsync/internal/model"

// completeDefinition names the schema of the keys that an object must have. They
// are kept apart from the rest, since a profile may give them.
func (y *layout) completeDefinition() string { return "complete-" + y.definition() }

// completeSchema requires keys of an object, and of those inside it, unless it extends a profile.
func completeSchema(y *layout) *schema {
	s := &schema{Properties: map[string]*schema{}}
	for _, f := range y.rows {
		if !f.Required || f.When.Key != "" {
			continue
		}
		if f.On == nil {
			s.Required = append(s.Required, f.Key)
		}
		for _, protocol := range f.On {
			s.AllOf = append(s.AllOf, forProtocol(protocol, &schema{Required: []string{f.Key}}))
		}
	}
	for _, p := range y.parts {
		if p.required {
			s.Required = append(s.Required, p.key)
		}
		if p.form == one {
			s.Properties[p.key] = ref(p.of.completeDefinition())
		} else if p.of != nil {
			s.Properties[p.key] = &schema{Items: ref(p.of.completeDefinition())}
		}
	}
	return &schema{If: &schema{Not: &schema{Required: []string{extendsKey}}}, Then: s}
}

func forProtocol(protocol model.Protocol, then *schema) *schema {
	is := &schema{Type: "string", Pattern: whole(anyCase(string(protocol)))}
	return &schema{If: &schema{Required: []string{"protocol"}, Properties: map[string]*schema{"protocol": is}}, Then: then}
}

func described(s *schema, description string) *schema {
	return &schema{Description: description, AllOf: []*schema{s}}
}

// onlyProfilesSchema matches a document that holds nothing else.
func onlyProfilesSchema() *schema {
	return &schema{
		Required:          []string{profilesKey},
		Properties:        map[string]*schema{versionRow.Key: {}, profilesKey: {}},
		PatternProperties: map[string]*schema{"^x-": {}},
		Others:            new(false),
	}
}

func extendsSchema() *schema {
	name := anyOf(&schema{Type: "string", MinLength: 1}, &schema{Type: "number"})
	return anyOf(name, &schema{Type: "array", Items: name})
}

func varsSchema() *schema {
	value := anyOf(&schema{Type: "string"}, &schema{Type: "number"}, &schema{Type: "boolean"})
	return &schema{
		Type:              "object",
		PatternProperties: map[string]*schema{variableName.String(): anyOf(value, &schema{Type: "array", Items: value})},
		Others:            new(false),
	}
}

// profileSchema admits part of an object of any kind, or of a group such as healthCheck.
func profileSchema() *schema {
	s := &schema{Type: "object"}
	for _, y := range layouts {
		s.AnyOf = append(s.AnyOf, ref(y.definition()))
		for _, key := range y.keysIn("") {
			if y.keys[key] {
				s.AnyOf = append(s.AnyOf, ref(y.definition()+"/properties/"+key))
			}
		}
	}
	return s
}
