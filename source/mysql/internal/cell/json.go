package cell

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/go-mysql-org/go-mysql/mysql"
	"github.com/go-mysql-org/go-mysql/replication"
)

// maxJSONDepth is above the server's own limit of 100.
const maxJSONDepth = 200

// appendJSON prints MySQL's binary JSON byte for byte as SELECT does. go-mysql's
// rendering differs in spaces, doubles and opaque values.
func appendJSON(dst, data []byte) ([]byte, error) {
	if len(data) == 0 { // what a NOT NULL column holds when it was given no value
		return append(dst, "null"...), nil
	}
	p := jsonPrinter{text: dst}
	if p.value(data[0], data[1:], 0); p.bad {
		return nil, errMalformed
	}
	return p.text, nil
}

type jsonPrinter struct {
	text []byte
	bad  bool
}

func (p *jsonPrinter) slice(data []byte, offset, size int) []byte {
	if offset < 0 || size < 0 || size > len(data)-offset {
		p.bad = true
		return nil
	}
	return data[offset : offset+size]
}

func (p *jsonPrinter) number(data []byte, offset, size int) uint64 {
	return littleEndian(p.slice(data, offset, size))
}

func (p *jsonPrinter) counted(data []byte) []byte {
	size, width := binary.Uvarint(data)
	p.bad = p.bad || width <= 0
	return p.slice(data, width, int(size))
}

func (p *jsonPrinter) value(kind byte, data []byte, depth int) {
	switch kind {
	case replication.JSONB_SMALL_OBJECT, replication.JSONB_LARGE_OBJECT:
		p.container("{}", data, kind == replication.JSONB_LARGE_OBJECT, depth)
	case replication.JSONB_SMALL_ARRAY, replication.JSONB_LARGE_ARRAY:
		p.container("[]", data, kind == replication.JSONB_LARGE_ARRAY, depth)
	case replication.JSONB_LITERAL:
		literal := p.number(data, 0, 1)
		p.text, p.bad = append(p.text, [...]string{"null", "true", "false"}[literal%3]...), p.bad || literal > 2
	case replication.JSONB_INT16, replication.JSONB_INT32, replication.JSONB_INT64:
		size := 2 << ((kind - replication.JSONB_INT16) / 2)
		p.text = strconv.AppendInt(p.text, int64(p.number(data, 0, size)<<(64-8*size))>>(64-8*size), 10)
	case replication.JSONB_UINT16, replication.JSONB_UINT32, replication.JSONB_UINT64:
		p.text = strconv.AppendUint(p.text, p.number(data, 0, 2<<((kind-replication.JSONB_UINT16)/2)), 10)
	case replication.JSONB_DOUBLE:
		p.double(math.Float64frombits(p.number(data, 0, 8)))
	case replication.JSONB_STRING:
		p.quoted(p.counted(data))
	case replication.JSONB_OPAQUE:
		p.opaque(byte(p.number(data, 0, 1)), p.counted(p.slice(data, 1, len(data)-1)))
	default:
		p.bad = true
	}
}

// container reads a count, a size, an entry for each key and one for each value. An
// entry holds an offset from the start, or the value itself if that fits.
func (p *jsonPrinter) container(brackets string, data []byte, large bool, depth int) {
	width := 2
	if large {
		width = 4
	}
	count, keys := int(p.number(data, 0, width)), 2*width
	values := keys
	if brackets == "{}" {
		values += count * (width + 2)
	}
	p.text, p.bad = append(p.text, brackets[0]), p.bad || depth > maxJSONDepth
	for i := 0; i < count && !p.bad; i++ {
		if i > 0 {
			p.text = append(p.text, ", "...)
		}
		if key := keys + i*(width+2); brackets == "{}" {
			p.quoted(p.slice(data, int(p.number(data, key, width)), int(p.number(data, key+width, 2))))
			p.text = append(p.text, ": "...)
		}
		entry := values + i*(1+width)
		kind, body := byte(p.number(data, entry, 1)), p.slice(data, entry+1, width)
		if kind < replication.JSONB_LITERAL || kind > replication.JSONB_UINT32 || kind > replication.JSONB_UINT16 && !large {
			offset := int(littleEndian(body))
			body, p.bad = p.slice(data, offset, len(data)-offset), p.bad || offset < values
		}
		p.value(kind, body, depth+1)
	}
	p.text = append(p.text, brackets[1])
}

func (p *jsonPrinter) quoted(s []byte) {
	const special, letters = "\"\\\b\f\n\r\t", `"\bfnrt`
	p.text = append(p.text, '"')
	for _, b := range s {
		if b >= ' ' && b != '"' && b != '\\' {
			p.text = append(p.text, b)
		} else if i := strings.IndexByte(special, b); i >= 0 {
			p.text = append(p.text, '\\', letters[i])
		} else {
			p.text = fmt.Appendf(p.text, `\u%04x`, b)
		}
	}
	p.text = append(p.text, '"')
}

// double uses an exponent only beyond 15 places on either side, and always looks like a double.
func (p *jsonPrinter) double(f float64) {
	const places = 15
	var buffer [32]byte
	mantissa, power, _ := bytes.Cut(strconv.AppendFloat(buffer[:0], f, 'e', -1, 64), []byte("e"))
	exponent, _ := strconv.Atoi(string(power))
	_, fraction, _ := bytes.Cut(mantissa, []byte("."))
	whole := len(fraction) <= exponent
	if exponent < -places || exponent >= places && whole {
		p.text = strconv.AppendInt(append(append(p.text, mantissa...), 'e'), int64(exponent), 10)
	} else if p.text = strconv.AppendFloat(p.text, f, 'f', -1, 64); whole {
		p.text = append(p.text, ".0"...)
	}
}

// opaque prints a value of one of the server's own types.
func (p *jsonPrinter) opaque(fieldType byte, data []byte) {
	if fieldType == mysql.MYSQL_TYPE_NEWDECIMAL {
		p.decimal(int(p.number(data, 0, 1)), int(p.number(data, 1, 1)), p.slice(data, 2, len(data)-2))
		return
	}
	if fieldType == mysql.MYSQL_TYPE_VAR_STRING {
		p.quoted(data)
		return
	}
	p.text = append(p.text, '"')
	switch fieldType {
	case mysql.MYSQL_TYPE_DATE:
		p.text = unpackDateTime(int64(p.number(data, 0, 8))).appendDate(p.text)
	case mysql.MYSQL_TYPE_TIME:
		p.text = unpackTime(int64(p.number(data, 0, 8))).appendTime(p.text, 6)
	case mysql.MYSQL_TYPE_DATETIME, mysql.MYSQL_TYPE_TIMESTAMP:
		k := unpackDateTime(int64(p.number(data, 0, 8)))
		p.text = k.appendTime(append(k.appendDate(p.text), ' '), 6)
	default:
		const lineBytes = 57 // 76 characters
		for p.text = fmt.Appendf(p.text, "base64:type%d:", fieldType); len(data) > lineBytes; data = data[lineBytes:] {
			p.text = append(base64.StdEncoding.AppendEncode(p.text, data[:lineBytes]), `\n`...)
		}
		p.text = base64.StdEncoding.AppendEncode(p.text, data)
	}
	p.text = append(p.text, '"')
}

func (p *jsonPrinter) decimal(precision, scale int, data []byte) {
	v, err := decimal(data, precision, scale)
	if err != nil {
		p.bad = true
		return
	}
	digits, negative := strings.CutPrefix(v.BigInt().String(), "-")
	if negative {
		p.text = append(p.text, '-')
	}
	digits = strings.Repeat("0", max(scale+1-len(digits), 0)) + digits
	p.text = append(p.text, digits[:len(digits)-scale]...)
	if scale > 0 {
		p.text = append(append(p.text, '.'), digits[len(digits)-scale:]...)
	}
}
