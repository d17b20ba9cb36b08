package cell

import (
	"fmt"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/text/encoding/simplifiedchinese"

	"github.com/rmtsync/rmtsync/source/mysql/internal/wire"
)

// Charset converts text to UTF-8. A nil one leaves it as it is.
//
// MySQL's character sets differ from the standards of the same names in many small
// ways (latin1 is cp1252 and more; sjis has a backslash), so the tables are the server's own.
type Charset struct {
	name string
	// runes is by a character's bytes, read as a big-endian number.
	runes  map[uint32]rune
	single [256]rune // -1 where a byte is no character by itself
	ascii  bool      // whether bytes below 128 are themselves
	// unicode reads one character of a set that needs no table.
	unicode func(data []byte) (r rune, size int)
}

// Builtin returns the character sets that can be had without a server.
func Builtin(name string) (*Charset, bool) {
	c := &Charset{name: name}
	switch name {
	case "", "binary", "utf8mb3", "utf8mb4":
		return nil, true
	case "ucs2":
		c.unicode = func(data []byte) (rune, int) { return unit(data, 2, bigEndian) }
	case "utf32":
		c.unicode = func(data []byte) (rune, int) { return unit(data, 4, bigEndian) }
	case "utf16":
		c.unicode = func(data []byte) (rune, int) { return pair(data, bigEndian) }
	case "utf16le":
		c.unicode = func(data []byte) (rune, int) { return pair(data, littleEndian) }
	default:
		return nil, false
	}
	return c, true
}

func unit(data []byte, size int, order func([]byte) uint64) (rune, int) {
	if len(data) < size {
		return -1, 0
	}
	return rune(order(data[:size])), size
}

func pair(data []byte, order func([]byte) uint64) (rune, int) {
	first, size := unit(data, 2, order)
	if second, _ := unit(data[size:], 2, order); utf16.IsSurrogate(first) && utf16.IsSurrogate(second) {
		return utf16.DecodeRune(first, second), 4
	}
	return first, size
}

// Learn has the server convert every character of a set.
func Learn(conn *wire.Conn, name string) (*Charset, error) {
	width, err := conn.QueryRow("SELECT maxlen FROM information_schema.character_sets WHERE character_set_name = " + wire.Literal(name))
	if err != nil {
		return nil, err
	}
	digits := "(SELECT '0' d UNION SELECT '" + strings.Join(strings.Split("123456789ABCDEF", ""), "' UNION SELECT '") + "')"
	one := fmt.Sprintf("SELECT UNHEX(CONCAT(a.d, b.d)) code FROM %s a, %[1]s b", digits)
	two := func(prefix string) string {
		return fmt.Sprintf(" UNION ALL SELECT UNHEX(CONCAT('%s', a.d, b.d, c.d, e.d)) FROM %s a, %[2]s b, %[2]s c, %[2]s e WHERE a.d >= '8'", prefix, digits)
	}
	codes := one + map[string]string{"2": two(""), "3": two("") + two("8F"), "4": two("")}[width[0]]
	rows, err := conn.Query(fmt.Sprintf("SELECT code, CONVERT(CONVERT(code USING %s) USING utf8mb4) FROM (%s) codes", wire.Quote(name), codes))
	if err != nil {
		return nil, err
	}
	runes := map[uint32]rune{}
	for _, r := range rows {
		// The server puts ? for what it cannot convert.
		if char, size := utf8.DecodeRuneInString(r[1]); size > 0 && size == len(r[1]) && (char != '?' || r[0] == "?") {
			runes[uint32(bigEndian([]byte(r[0])))] = char
		}
	}
	return fromTable(name, runes), nil
}

// fromTable returns a character set with the given characters, by their bytes as a big-endian number.
func fromTable(name string, runes map[uint32]rune) *Charset {
	c := &Charset{name: name, runes: runes, ascii: true}
	for b := range c.single {
		r, ok := runes[uint32(b)]
		c.single[b] = r
		if !ok {
			c.single[b] = -1
		}
		c.ascii = c.ascii && (b >= utf8.RuneSelf || c.single[b] == rune(b))
	}
	return c
}

// passes reports whether data is the same in UTF-8.
func (c *Charset) passes(data []byte) bool {
	var all byte
	for _, b := range data {
		all |= b
	}
	return c.ascii && all < utf8.RuneSelf
}

// Append adds data to dst in UTF-8. A character that Unicode lacks is an error.
func (c *Charset) Append(dst, data []byte) ([]byte, error) {
	if c == nil {
		return append(dst, data...), nil
	}
	for len(data) > 0 {
		r, size := c.next(data)
		if !utf8.ValidRune(r) {
			return nil, fmt.Errorf("byte 0x%02X does not begin a character of %s that Unicode has", data[0], c.name)
		}
		dst, data = utf8.AppendRune(dst, r), data[size:]
	}
	return dst, nil
}

func (c *Charset) next(data []byte) (rune, int) {
	if c.unicode != nil {
		return c.unicode(data)
	}
	if r := c.single[data[0]]; r >= 0 {
		return r, 1
	}
	if c.name == "gb18030" && len(data) >= 4 && data[1] <= '9' { // a million more, which follow a rule
		text, err := simplifiedchinese.GB18030.NewDecoder().Bytes(data[:4])
		if r, size := utf8.DecodeRune(text); err == nil && size == len(text) && (r != utf8.RuneError || string(data[:4]) == "\x84\x31\xa4\x37") {
			return r, 4
		}
		return -1, 0
	}
	for size := 2; size <= min(len(data), 3); size++ {
		if r, ok := c.runes[uint32(bigEndian(data[:size]))]; ok {
			return r, size
		}
	}
	return -1, 0
}
