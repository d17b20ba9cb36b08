package expr

import (
	"encoding/base64"
	"encoding/hex"
	"math/bits"

	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/rmt/row"
)

func encodingFunctions() []function {
	return []function{
		{"hex", 1, 1, bindHex},
		{"unhex", 1, 1, decoder(orFail, func(dst, s []byte) ([]byte, error) {
			if len(s)%2 == 1 {
				s = append([]byte{'0'}, s...)
			}
			return hex.AppendDecode(dst, s)
		})},
		{"base64Encode to_base64", 1, 1, rewriter(base64.StdEncoding.AppendEncode)},
		{"base64Decode from_base64", 1, 1, decoder(orFail, base64.StdEncoding.AppendDecode)},
		{"tryBase64Decode", 1, 1, decoder(orZero, base64.StdEncoding.AppendDecode)},
	}
}

func decoder(how fallback, decode func(dst, s []byte) ([]byte, error)) func(*call) *Node {
	return func(c *call) *Node {
		name := c.name
		return rewriter(func(dst, s []byte) []byte {
			out, err := decode(dst, s)
			switch {
			case err == nil:
				return out
			case how == orFail:
				fault.IncorrectData.Raise("Function %s cannot decode %.80q: %v", name, s, err)
			}
			return dst
		})(c)
	}
}

func bindHex(c *call) *Node {
	t := c.typ(0)
	if !isString(t) && !isInteger(t) && t.Kind != row.UUID {
		c.refuse()
	}
	mask := wrapper(integerType(false, width(t)))
	return c.strict(stringType, func(f *frame) row.Value {
		out := hex.AppendEncode(f.empty(), f.v[0].Bytes())
		if isInteger(t) {
			n := mask(f.v[0].Uint()).Uint()
			for shift := max(bits.Len64(n)-1, 0) / 8 * 8; shift >= 0; shift -= 8 {
				out = hex.AppendEncode(out, []byte{byte(n >> shift)})
			}
		}
		return f.text(appendFlipped(out[:0], out, 'a'))
	})
}
