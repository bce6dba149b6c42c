package schema

import (
	"cmp"
	"maps"
	"slices"
)

// merge adds what other says of the same value, as allOf does. Where both give a keyword, s keeps its own.
func (s *Schema) merge(other *Schema) {
	s.Type, s.Enum = common(s.Type, other.Type), common(s.Enum, other.Enum)
	s.Description, s.Format = cmp.Or(s.Description, other.Description), cmp.Or(s.Format, other.Format)
	s.Default, s.ContentEncoding = cmp.Or(s.Default, other.Default), cmp.Or(s.ContentEncoding, other.ContentEncoding)
	if s.Examples == nil {
		s.Examples = other.Examples
	}
	s.MinLength, s.MaxLength = cmp.Or(s.MinLength, other.MinLength), cmp.Or(s.MaxLength, other.MaxLength)
	s.MinItems, s.MaxItems = cmp.Or(s.MinItems, other.MinItems), cmp.Or(s.MaxItems, other.MaxItems)
	s.Minimum, s.ExclusiveMinimum = cmp.Or(s.Minimum, other.Minimum), cmp.Or(s.ExclusiveMinimum, other.ExclusiveMinimum)
	s.Maximum, s.ExclusiveMaximum = cmp.Or(s.Maximum, other.Maximum), cmp.Or(s.ExclusiveMaximum, other.ExclusiveMaximum)
	s.Deprecated, s.Binary = s.Deprecated || other.Deprecated, s.Binary || other.Binary
	s.readOnly, s.nullable = s.readOnly || other.readOnly, s.nullable || other.nullable
	s.Items = merged(s.Items, other.Items)
	s.mergeProperties(other)
	s.AllOf = append(s.AllOf, other.AllOf...)
	if s.AnyOf == nil {
		s.AnyOf = other.AnyOf
	} else if other.AnyOf != nil {
		s.AllOf = append(s.AllOf, &Schema{AnyOf: other.AnyOf})
	}
}

func (s *Schema) mergeProperties(other *Schema) {
	s.Required = append(s.Required, other.Required...)
	s.Additional = cmp.Or(s.Additional, other.Additional)
	if s.Properties == nil {
		s.Properties = other.Properties
		return
	}
	for name, property := range other.Properties {
		s.Properties[name] = merged(s.Properties[name], property)
	}
}

func merged(s, other *Schema) *Schema {
	if s != nil && other != nil {
		s.merge(other)
	}
	return cmp.Or(s, other)
}

// common returns the values that both lists allow. An empty list allows all. If they share none, the first stands.
func common[List ~[]Value, Value comparable](a, b List) List {
	if len(a) == 0 {
		return b
	}
	shared := slices.DeleteFunc(slices.Clone(a), func(value Value) bool { return !slices.Contains(b, value) })
	if len(shared) == 0 {
		return a
	}
	return shared
}

// finish does what must wait until all parts are merged. dropped holds the read-only properties of the schemas to which
// s is an alternative.
func (s *Schema) finish(dropped []string) {
	dropped = slices.Clone(dropped)
	for _, branch := range s.Branches() {
		for name, property := range branch.Properties {
			if property.readOnly {
				dropped = append(dropped, name)
			}
		}
	}
	maps.DeleteFunc(s.Properties, func(_ string, property *Schema) bool { return property.readOnly })
	s.Required = slices.DeleteFunc(s.Required, func(name string) bool { return slices.Contains(dropped, name) })
	s.Required = slices.Compact(slices.Sorted(slices.Values(s.Required)))
	if s.Items == nil && slices.Contains(s.Type, "array") {
		s.Items = &Schema{} // OpenAI's and Google's APIs refuse an array without items.
	}
	if s.AnyOf != nil {
		s.Additional = nil // It would not see the alternatives' properties.
	}
	additional, _ := s.Additional.(*Schema)
	for _, child := range slices.AppendSeq([]*Schema{s.Items, additional}, maps.Values(s.Properties)) {
		if child != nil {
			child.finish(nil)
		}
	}
	for _, branch := range slices.Concat(s.AnyOf, s.AllOf) {
		if s.Properties != nil || s.AllOf != nil {
			branch.Additional = nil // It would not see the properties beside it.
		}
		branch.finish(dropped)
	}
	if s.nullable {
		s.allowNull()
	}
}

func (s *Schema) allowNull() {
	if s.Type != nil && !slices.Contains(s.Type, "null") {
		s.Type = append(s.Type, "null")
	}
	if s.Enum != nil && !slices.Contains(s.Enum, nil) {
		s.Enum = append(s.Enum, nil)
	}
	if s.AnyOf != nil && !slices.ContainsFunc(s.AnyOf, func(branch *Schema) bool { return branch.nullable }) {
		s.AnyOf = append(s.AnyOf, &Schema{Type: Types{"null"}, nullable: true})
	}
	for _, part := range s.AllOf {
		part.allowNull()
	}
}
