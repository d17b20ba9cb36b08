package expr

import (
	"cmp"
	"encoding/binary"
	"math/rand/v2"
	"time"
	"unicode/utf8"

	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// revision is the protocol revision of the ClickHouse release that is followed.
const revision = 54513

func contextFunctions() []function {
	text := func(get func(*Env) string) func(*call) *Node {
		return func(c *call) *Node { return c.fromContext(stringType, row.Text(get(c.Env))) }
	}
	return []function{
		{"version", 0, 0, text(func(e *Env) string { return e.Version })},
		{"currentDatabase database current_database schema", 0, 0, text(func(e *Env) string { return e.Database })},
		{"currentUser user current_user", 0, 0, text(func(e *Env) string { return e.User })},
		{"timezone", 0, 0, text(func(e *Env) string { return cmp.Or(e.Zone, "UTC") })},
		{"serverTimezone", 0, 0, text(func(*Env) string { return "UTC" })},
		{"displayName hostName", 0, 0, text(func(*Env) string { return "rmtsync" })},
		{"revision", 0, 0, func(c *call) *Node { return c.fromContext(uint32Type, row.Int(revision)) }},
		{"uptime", 0, 0, func(c *call) *Node {
			return c.fromContext(uint32Type, row.Int(int64(c.Now.Sub(c.Started)/time.Second)))
		}},
		{"today current_date curdate", 0, 0, func(c *call) *Node { return c.clock(dateType, 0) }},
		{"yesterday", 0, 0, func(c *call) *Node { return c.clock(dateType, -1) }},
		{"now current_timestamp localtimestamp", 0, 1, func(c *call) *Node { return c.clock(row.Type{Kind: row.DateTime, Zone: c.zone(0)}, 0) }},
		{"now64", 0, 2, func(c *call) *Node {
			t := row.Type{Kind: row.DateTime64, Scale: 3}
			if len(c.args) > 0 {
				t = c.typeWith("DateTime64", 0)
			}
			t.Zone = c.zone(1)
			return c.clock(t, 0)
		}},
	}
}

func (c *call) refuseInKey() {
	if c.Deterministic {
		fault.BadArguments.Raise("Function %s does not always give the same value, so a key cannot use it", c.name)
	}
}

func (c *call) fromContext(t row.Type, v row.Value) *Node {
	c.refuseInKey()
	return Constant(t, v)
}

func (c *call) clock(t row.Type, days int) *Node {
	now := c.Now.In(row.Type{Zone: c.Zone}.Location())
	if days != 0 {
		now = now.AddDate(0, 0, days)
	}
	return c.fromContext(t, timeWriter(t)(now))
}

// The argument of rand and its like only tells calls apart, which would otherwise be one.
func randomFunctions() []function {
	return []function{
		{"rand rand32", 0, 1, random(row.UInt32, func(*frame) row.Value { return row.Uint(uint64(rand.Uint32())) })},
		{"rand64", 0, 1, random(row.UInt64, func(*frame) row.Value { return row.Uint(rand.Uint64()) })},
		{"randCanonical", 0, 1, random(row.Float64, func(*frame) row.Value { return row.Float(rand.Float64()) })},
		{"generateUUIDv4", 0, 1, random(row.UUID, func(f *frame) row.Value {
			id := binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(f.empty(), rand.Uint64()), rand.Uint64())
			id[6], id[8] = id[6]&0x0f|0x40, id[8]&0x3f|0x80
			return f.text(id)
		})},
		{"randomString", 1, 2, randomText(1, func(dst []byte, bits uint64) []byte { return append(dst, byte(bits)) })},
		{"randomPrintableASCII", 1, 2, randomText(1, func(dst []byte, bits uint64) []byte { return append(dst, ' '+byte(bits%95)) })},
		{"randomStringUTF8", 1, 1, randomText(utf8.UTFMax, appendRandomRune)},
	}
}

func random(kind row.Kind, k kernel) func(*call) *Node {
	return func(c *call) *Node {
		c.refuseInKey()
		n := c.node(row.Type{Kind: kind}, volatileNode)
		n.build = k.compile(c.name, passAll)
		return n
	}
}

const checkedBytes = 1 << 16

func randomText(mostBytes int, appendOne func(dst []byte, bits uint64) []byte) func(*call) *Node {
	return func(c *call) *Node {
		c.want(isInteger, isAny)
		return random(row.String, func(f *frame) row.Value {
			out, size := f.empty(), max(count(f.v[0]), 0)
			f.reserve(size * mostBytes)
			bits := rand.NewPCG(rand.Uint64(), rand.Uint64()) // several times quicker than the shared source
			for i := range size {
				if i%checkedBytes == 0 {
					f.budget.Check()
				}
				out = appendOne(out, bits.Uint64())
			}
			return f.text(out)
		})(c)
	}
}

// usedPlanes are the planes of Unicode that are in use.
var usedPlanes = [...]rune{0, 1, 2, 3, 14, 15, 16}

func appendRandomRune(dst []byte, bits uint64) []byte {
	r := usedPlanes[bits>>32*uint64(len(usedPlanes))>>32]<<16 | rune(uint16(bits))
	if !utf8.ValidRune(r) {
		r |= 1 << 16 // a surrogate
	}
	return utf8.AppendRune(dst, r)
}
