package config

import (
	"encoding/json"
	"reflect"
	"strconv"
	"strings"
	"testing"

	"github.com/rmtsync/rmtsync/internal/testbed/golden"
	"github.com/rmtsync/rmtsync/rmt/row"
)

const schemaPath = "../deploy/rmtsync.schema.json"

type jsonObject = map[string]any

func TestSchemaIsInStep(t *testing.T) {
	schema := schemaOf(t, reflect.TypeFor[Config](), "")
	schema["$schema"], schema["title"] = "http://json-schema.org/draft-07/schema#", "rmtsync configuration"
	schema["definitions"] = jsonObject{"reference": jsonObject{"type": "string", "pattern": `\$\{`}}
	text, err := json.MarshalIndent(schema, "", "  ")
	same(t, err, nil)
	golden.Check(t, schemaPath, string(text)+"\n", "Run make record.")
}

// schemaOf describes a type by the same tags that the reader goes by.
func schemaOf(t *testing.T, typ reflect.Type, tag reflect.StructTag) jsonObject {
	orReference := func(schema jsonObject) jsonObject {
		return jsonObject{"anyOf": []jsonObject{schema, {"$ref": "#/definitions/reference"}}}
	}
	switch kind := typ.Kind(); {
	case tag.Get("enum") != "" && kind == reflect.String:
		return orReference(jsonObject{"enum": strings.Split(tag.Get("enum"), ",")})
	case typ == reflect.TypeFor[Size]():
		return jsonObject{"type": []string{"string", "integer"}}
	case typ == reflect.TypeFor[Settings]():
		return jsonObject{"type": "object", "additionalProperties": jsonObject{"type": []string{"string", "number", "boolean"}}}
	case kind == reflect.String, typ == reflect.TypeFor[Duration](), typ == reflect.TypeFor[row.Type]():
		return jsonObject{"type": "string"}
	case kind == reflect.Bool:
		return orReference(jsonObject{"type": "boolean"})
	case kind == reflect.Pointer:
		return schemaOf(t, typ.Elem(), tag)
	case kind == reflect.Map:
		return jsonObject{"type": "object", "additionalProperties": schemaOf(t, typ.Elem(), "")}
	case tag.Get("pairs") != "":
		return jsonObject{"type": "object", "additionalProperties": schemaOf(t, typ.Elem().Field(1).Type, "")}
	case kind == reflect.Slice:
		return jsonObject{"type": "array", "items": schemaOf(t, typ.Elem(), tag)}
	case kind == reflect.Struct:
		return structSchema(t, typ)
	}
	number := jsonObject{"type": "integer"}
	for key, keyword := range map[string]string{"min": "minimum", "max": "maximum"} {
		if bound, err := strconv.Atoi(tag.Get(key)); err == nil {
			number[keyword] = bound
		}
	}
	return orReference(number)
}

func structSchema(t *testing.T, typ reflect.Type) jsonObject {
	properties, required := jsonObject{}, []string{}
	for _, f := range reflect.VisibleFields(typ) {
		key := f.Tag.Get("yaml")
		if key == "" || key == "-" || key == ",inline" {
			continue
		}
		property := schemaOf(t, f.Type, f.Tag)
		if property["description"] = f.Tag.Get("help"); f.Tag.Get("help") == "" {
			t.Errorf("%s.%s has no help tag", typ, f.Name)
		}
		if text := f.Tag.Get("default"); json.Valid([]byte(text)) {
			property["default"] = json.RawMessage(text)
		} else if text != "" {
			property["default"] = text
		}
		if properties[key] = property; f.Tag.Get("required") != "" {
			required = append(required, key)
		}
	}
	schema := jsonObject{"type": "object", "properties": properties, "additionalProperties": false}
	if len(required) > 0 {
		schema["required"] = required
	}
	return schema
}
