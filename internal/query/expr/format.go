package expr

import (
	"math"
	"strconv"
	"strings"

	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/rmt/row"
)

func formatFunctions() []function {
	return []function{
		{"format", 1, many, bindFormat},
		{"formatReadableSize", 1, 1, readable(1024, " B", " KiB", " MiB", " GiB", " TiB", " PiB", " EiB", " ZiB", " YiB")},
		{"formatReadableDecimalSize", 1, 1, readable(1000, " B", " KB", " MB", " GB", " TB", " PB", " EB", " ZB", " YB")},
		{"formatReadableQuantity", 1, 1, readable(1000, "", " thousand", " million", " billion", " trillion", " quadrillion", " quintillion")},
		{"bar", 3, 4, bindBar},
	}
}

// bindFormat fills each {} or {0} of a constant pattern with an argument.
func bindFormat(c *call) *Node {
	var pieces []*Node
	text := func(s string) { pieces = append(pieces, Constant(stringType, row.Text(s))) }
	for rest, next := c.constantText(0), 0; rest != ""; {
		switch at := strings.IndexAny(rest, "{}"); {
		case at < 0:
			text(rest)
			rest = ""
		case at > 0:
			text(rest[:at])
			rest = rest[at:]
		case strings.HasPrefix(rest, "{{"), strings.HasPrefix(rest, "}}"):
			text(rest[:1])
			rest = rest[2:]
		default:
			digits, after, closed := strings.Cut(rest[1:], "}")
			i, err := strconv.Atoi(digits)
			if digits == "" {
				i, next, err = next, next+1, nil
			}
			if rest[0] != '{' || !closed || err != nil || i < 0 || i >= len(c.args)-1 {
				fault.BadArguments.Raise("The pattern of function format has %.20q: write {} or {0} for an argument that there is, and {{ or }} for a brace", rest)
			}
			c.Count(c.args[i+1].size)
			pieces, rest = append(pieces, c.args[i+1]), after
		}
	}
	return c.concatText(pieces)
}

// readable binds a number in the largest of the units, each step times the last, that it has one of.
func readable(step float64, units ...string) func(*call) *Node {
	return testFloat(row.String, func(x float64) row.Value {
		unit := 0
		for ; math.Abs(x) >= step && unit < len(units)-1; unit++ {
			x /= step
		}
		if math.IsNaN(x) || math.IsInf(x, 0) {
			return row.Bytes(append(row.AppendText(nil, &float64Type, row.Float(x)), units[unit]...))
		}
		return row.Text(strconv.FormatFloat(x, 'f', 2, 64) + units[unit])
	})
}

// bindBar draws where a number lies between two others, in eighths of a character.
func bindBar(c *call) *Node {
	c.want(isNumber)
	full := 80.0
	if len(c.args) > 3 {
		full = floater(c.typ(3))(c.constant(3, isNumber))
	}
	if !(full >= 1 && full <= 1000) {
		fault.OutOfBound.Raise("The width of a bar must be from 1 to 1000")
	}
	readX, readLow, readHigh := floater(c.typ(0)), floater(c.typ(1)), floater(c.typ(2))
	ends := [...]string{"", "▏", "▎", "▍", "▌", "▋", "▊", "▉"}
	return c.strict(stringType, func(f *frame) row.Value {
		x, low, high := readX(f.v[0]), readLow(f.v[1]), readHigh(f.v[2])
		eighths := 0
		if share := (x - low) / (high - low); x > low && x >= high {
			eighths = int(full * 8)
		} else if x > low && share > 0 {
			eighths = int(share * full * 8)
		}
		return row.Text(strings.Repeat("█", eighths/8) + ends[eighths%8])
	})
}
