package row

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

const (
	maxNesting       = 32
	maxDecimalDigits = 76
	maxTimeScale     = 9
	maxFixedString   = 1<<24 - 1
)

// Spellings that ClickHouse accepts in any case.
var typeAliases = map[string]Kind{
	"bool": Bool, "boolean": Bool, "tinyint": Int8, "smallint": Int16, "int": Int32, "integer": Int32,
	"bigint": Int64, "float": Float32, "real": Float32, "double": Float64, "decimal": Decimal,
	"numeric": Decimal, "text": String, "varchar": String, "char": String, "blob": String, "date": Date,
	"date32": Date32, "datetime": DateTime, "timestamp": DateTime, "datetime64": DateTime64, "enum": Enum8,
	"mediumint": Int32, "signed": Int64, "unsigned": UInt64, "dec": Decimal, "character": String, "nchar": String, "nvarchar": String,
	"clob": String, "bytea": String, "varbinary": String, "tinytext": String, "mediumtext": String, "longtext": String,
	"double precision": Float64, "character varying": String, "char varying": String,
	"tinyint unsigned": UInt8, "smallint unsigned": UInt16, "mediumint unsigned": UInt32, "int unsigned": UInt32,
	"integer unsigned": UInt32, "bigint unsigned": UInt64,
}

var decimalDigits = map[string]int{"Decimal32": 9, "Decimal64": 18, "Decimal128": 38, "Decimal256": 76}

// ParseType reads a type in ClickHouse's spelling, such as "Nullable(Decimal(12, 2))".
func ParseType(text string) (Type, error) {
	s := scanner{text: []byte(text)}
	t, err := s.typ(0)
	if err == nil && !s.atEnd() {
		err = fmt.Errorf("unexpected %s", excerpt(s.text))
	}
	if err != nil {
		return Type{}, fmt.Errorf("type %s: %w", excerpt([]byte(text)), err)
	}
	return t, nil
}

func (s *scanner) typ(depth int) (Type, error) {
	if depth > maxNesting {
		return Type{}, fmt.Errorf("nested more than %d deep", maxNesting)
	}
	name := s.typeName()
	if name == "Nullable" || name == "LowCardinality" {
		return s.wrappedType(name, depth)
	}
	t, err := namedType(name)
	if err != nil {
		return t, err
	}
	if !s.take('(') {
		if t.Kind == FixedString || t.Kind >= Enum8 || decimalDigits[name] != 0 {
			return t, fmt.Errorf("%s needs its parameters in brackets", name)
		}
		return t, nil
	}
	if err := s.typeArguments(&t, name, depth); err != nil {
		return t, err
	}
	return t, s.expect(')')
}

// typeName reads one word, or two as in DOUBLE PRECISION.
func (s *scanner) typeName() string {
	name := string(s.word())
	ahead := *s
	longer := name + " " + string(ahead.word())
	if _, ok := typeAliases[strings.ToLower(longer)]; ok {
		*s = ahead
		return longer
	}
	return name
}

func namedType(name string) (Type, error) {
	if digits := decimalDigits[name]; digits != 0 {
		return Type{Kind: Decimal, Size: digits}, nil
	}
	kind, ok := typeAliases[strings.ToLower(name)]
	if i := slices.Index(kindNames[:], name); i >= 0 {
		kind, ok = Kind(i), true
	}
	switch {
	case !ok:
		return Type{}, fmt.Errorf("%q is not supported; the types are %s", name, strings.Join(kindNames[1:], ", "))
	case kind == Decimal:
		return Type{Kind: kind, Size: 10}, nil
	case kind == DateTime64:
		return Type{Kind: kind, Scale: 3}, nil
	}
	return Type{Kind: kind}, nil
}

func (s *scanner) wrappedType(wrapper string, depth int) (Type, error) {
	if err := s.expect('('); err != nil {
		return Type{}, err
	}
	t, err := s.typ(depth + 1)
	if err != nil {
		return t, err
	}
	if t.LowCardinality || wrapper == "Nullable" && t.Nullable {
		return t, fmt.Errorf("%s cannot hold %s", wrapper, t)
	}
	if wrapper == "Nullable" {
		t.Nullable = true
	} else {
		t.LowCardinality = true
	}
	return t, s.expect(')')
}

func (s *scanner) typeArguments(t *Type, name string, depth int) (err error) {
	switch t.Kind {
	case Decimal:
		if decimalDigits[name] == 0 {
			if t.Size, err = s.number("precision", 1, maxDecimalDigits); err != nil || !s.take(',') {
				return err
			}
		}
		t.Scale, err = s.number("scale", 0, t.Size)
	case FixedString:
		t.Size, err = s.number("length", 1, maxFixedString)
	case String:
		_, err = s.number("length", 0, math.MaxInt32) // VARCHAR(n): ClickHouse ignores n too
	case DateTime64:
		if t.Scale, err = s.number("scale", 0, maxTimeScale); err == nil && s.take(',') {
			t.Zone, err = s.zone()
		}
	case DateTime:
		t.Zone, err = s.zone()
	case Enum8, Enum16:
		err = s.labels(t, name)
	case Array, Tuple:
		for more := true; more && err == nil; more = t.Kind == Tuple && s.take(',') {
			var elem Type
			elem, err = s.typ(depth + 1)
			t.Elems = append(t.Elems, elem)
		}
	default:
		err = fmt.Errorf("%s takes no parameters", name)
	}
	return err
}

func (s *scanner) number(what string, lowest, highest int) (int, error) {
	n, err := strconv.Atoi(string(s.word()))
	if err != nil || n < lowest || n > highest {
		return 0, fmt.Errorf("the %s must be a number from %d to %d", what, lowest, highest)
	}
	return n, nil
}

func (s *scanner) zone() (string, error) {
	name, err := s.quoted()
	if err == nil {
		_, err = loadZone(string(name))
	}
	return string(name), err
}

func (s *scanner) labels(t *Type, typeName string) error {
	names, values := map[string]bool{}, map[int]bool{}
	for next, more := 1, true; more; next, more = next+1, s.take(',') {
		name, err := s.quoted()
		if err == nil && s.take('=') {
			next, err = s.number("enum value", math.MinInt16, math.MaxInt16)
		}
		if err != nil {
			return err
		}
		if names[string(name)] || values[next] || next > math.MaxInt16 {
			return errors.New("enum names and values must all differ and fit 16 bits")
		}
		if next != int(int8(next)) {
			if typeName == "Enum8" {
				return fmt.Errorf("%d does not fit Enum8: use Enum16", next)
			}
			t.Kind = Enum16
		}
		names[string(name)], values[next] = true, true
		t.Labels = append(t.Labels, Label{Name: string(name), Value: int16(next)})
	}
	slices.SortFunc(t.Labels, func(a, b Label) int { return cmp.Compare(a.Value, b.Value) })
	return nil
}
