package message

import (
	"encoding/json"
	"fmt"
	"strconv"

	"github.com/go-faster/jx"
	"github.com/twmb/avro"
)

// avroKind is how a value is laid out in Avro's binary encoding.
type avroKind uint8

const (
	avroNull avroKind = iota
	avroBoolean
	avroLong
	avroFloat
	avroDouble
	avroString
	avroBytes
	avroFixed
	avroEnum
	avroArray
	avroMap
	avroRecord
	avroUnion
)

// avroTypes gives each Avro type's layout and its type in Kafka Connect.
var avroTypes = map[string]struct {
	kind    avroKind
	connect string
}{
	"null": {avroNull, "string"}, "boolean": {avroBoolean, "boolean"}, "int": {avroLong, "int32"}, "long": {avroLong, "int64"},
	"float": {avroFloat, "float"}, "double": {avroDouble, "double"}, "string": {avroString, "string"}, "bytes": {avroBytes, "bytes"},
	"fixed": {avroFixed, "bytes"}, "enum": {avroEnum, "string"}, "array": {avroArray, "array"}, "map": {avroMap, "map"},
	"record": {avroRecord, "struct"}, "error": {avroRecord, "struct"}, "union": {avroUnion, "string"},
}

// avroLogicalTypes gives the names that Debezium has for Avro's logical types.
var avroLogicalTypes = map[string]string{
	"decimal": connectDecimal, "uuid": debeziumUUID, "date": debeziumTime + "Date",
	"time-millis": debeziumTime + "Time", "time-micros": debeziumTime + "MicroTime",
	"timestamp-millis": debeziumTime + "Timestamp", "local-timestamp-millis": debeziumTime + "Timestamp",
	"timestamp-micros": debeziumTime + "MicroTimestamp", "local-timestamp-micros": debeziumTime + "MicroTimestamp",
	"timestamp-nanos": debeziumTime + "NanoTimestamp", "local-timestamp-nanos": debeziumTime + "NanoTimestamp",
}

// avroNode is a writer's schema: how to read its bytes, and what they mean.
type avroNode struct {
	kind avroKind
	// members are a record's fields, a union's branches, or the one type of an array's or map's items.
	members []*avroNode
	// names are, as JSON strings, a record's field names or an enum's symbols.
	names   []string
	size    int
	connect *field
}

func compileAvro(schema *avro.SchemaNode) (*avroNode, error) {
	budget := 1 << 18 // of nodes, since a type can be used many times by its name
	n, err := compileAvroNode(schema, 1, &budget)
	if err != nil {
		return nil, err
	}
	return n, n.connect.validate(1)
}

func compileAvroNode(s *avro.SchemaNode, depth int, budget *int) (*avroNode, error) {
	t, ok := avroTypes[s.Type]
	switch *budget--; {
	case !ok:
		return nil, fmt.Errorf("type %.80q contains itself, which no table can hold", s.Type)
	case depth > maxSchemaDepth:
		return nil, errSchemaDepth
	case *budget < 0:
		return nil, errSchemaSize
	}
	n := &avroNode{kind: t.kind, size: s.Size, connect: connectField(s, t.connect)}
	for _, member := range avroMembers(s) {
		compiled, err := compileAvroNode(member, depth+1, budget)
		if err != nil {
			return nil, err
		}
		n.members = append(n.members, compiled)
	}
	for _, symbol := range s.Symbols {
		n.names = append(n.names, quote(symbol))
	}
	switch n.kind {
	case avroArray:
		n.connect.Items = n.members[0].connect
	case avroUnion:
		n.connect = unionField(n.members)
	case avroRecord:
		for i, member := range s.Fields {
			f := n.members[i].connect
			f.Name = member.Name
			if member.HasDefault {
				f.Default, _ = json.Marshal(member.Default) // NaN has no JSON, and is then no default
			}
			n.names, n.connect.Fields = append(n.names, quote(member.Name)), append(n.connect.Fields, f)
		}
	}
	return n, nil
}

func avroMembers(s *avro.SchemaNode) (members []*avro.SchemaNode) {
	switch s.Type {
	case "array":
		return []*avro.SchemaNode{s.Items}
	case "map":
		return []*avro.SchemaNode{s.Values}
	}
	for i := range s.Fields {
		members = append(members, &s.Fields[i].Type)
	}
	for i := range s.Branches {
		members = append(members, &s.Branches[i])
	}
	return members
}

// connectField reads the properties in which Kafka Connect's Avro converters keep its own schema.
func connectField(s *avro.SchemaNode, connectType string) *field {
	f := &field{Type: connectType, Logical: avroLogicalTypes[s.LogicalType], Optional: s.Type == "null", Parameters: map[string]string{}}
	if name, ok := s.Props["connect.name"].(string); ok && f.Logical == "" {
		f.Logical = name
	}
	if narrow, _ := s.Props["connect.type"].(string); s.Type == "int" && (narrow == "int8" || narrow == "int16") {
		f.Type = narrow
	}
	if s.LogicalType == "decimal" {
		f.Parameters["scale"], f.Parameters["connect.decimal.precision"] = strconv.Itoa(s.Scale), strconv.Itoa(s.Precision)
	}
	parameters, _ := s.Props["connect.parameters"].(map[string]any)
	for name, value := range parameters {
		f.Parameters[name] = fmt.Sprint(value)
	}
	return f
}

// unionField is the one type beside null. A choice of several is kept as text.
func unionField(branches []*avroNode) *field {
	var types []*field
	optional := false
	for _, branch := range branches {
		if branch.kind == avroNull {
			optional = true
		} else {
			types = append(types, branch.connect)
		}
	}
	f := &field{Type: "string"}
	if len(types) == 1 {
		f = types[0]
	}
	f.Optional = optional
	return f
}

func quote(text string) string {
	var e jx.Encoder
	e.Str(text)
	return e.String()
}
