package expr

import (
	"cmp"
	"math"
	"regexp"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/rmt/row"
)

func jsonPathFunctions() []function {
	return []function{
		{"JSON_EXISTS", 2, 2, overPath(uint8Type, func(_ *frame, found []gjson.Result) row.Value { return boolean(len(found) > 0) })},
		{"JSON_VALUE", 2, 2, overPath(stringType, func(f *frame, found []gjson.Result) row.Value {
			for _, j := range found {
				if j.Type == gjson.String {
					return row.Text(j.Str)
				} else if j.Type != gjson.JSON {
					return readRawJSON(f, j)
				}
			}
			return row.Bytes(nil)
		})},
		{"JSON_QUERY", 2, 2, overPath(stringType, func(f *frame, found []gjson.Result) row.Value {
			if len(found) == 0 {
				return row.Bytes(nil)
			}
			out, inner, before := f.empty(), new(frame), "["
			for _, j := range found {
				f.reserve(len(out) + len(j.Raw))
				out, before = append(append(out, before...), readRawJSON(inner, j).Bytes()...), ", "
			}
			return f.text(append(out, ']'))
		})},
	}
}

// overPath binds a function of all the values that a JSONPath finds in a document.
func overPath(t row.Type, read func(f *frame, found []gjson.Result) row.Value) func(*call) *Node {
	return func(c *call) *Node {
		c.want(isString)
		steps := parsePath(c.constantText(1))
		return c.strict(t, func(f *frame) row.Value {
			var found []gjson.Result
			if root := parseJSON(f.v[0].Bytes()); root.Exists() {
				found = append(found, root)
			}
			for _, step := range steps {
				var next []gjson.Result
				for _, j := range found {
					next = step.follow(f, next, j)
				}
				found = next
			}
			return read(f, found)
		})
	}
}

// pathStep goes to an object's member or, if it has ranges, to some of an array's elements.
type pathStep struct {
	key row.Value
	// ranges have their first position, from 0, and the one after their last.
	ranges [][2]int
}

func (s pathStep) follow(f *frame, found []gjson.Result, j gjson.Result) []gjson.Result {
	const resultValues = 4 // the size of a gjson.Result
	if s.ranges == nil {
		if member := jsonMember(j, s.key, true); member.Exists() {
			return append(found, member)
		}
	}
	for i := 0; i < len(s.ranges) && j.IsArray(); i++ {
		at := 0
		for _, elem := range j.ForEach {
			if at >= s.ranges[i][0] && at < s.ranges[i][1] {
				found = append(found, elem)
			}
			f.reserveCells(len(found), resultValues)
			at++
		}
	}
	return found
}

var (
	memberStep = regexp.MustCompile(`^(?:\.([\pL\pN_]+)|\."([^"]*)"|\["([^"]*)"]|\['([^']*)'])`)
	arrayStep  = regexp.MustCompile(`^\.?\[([^]]*)]`)
	arrayRange = regexp.MustCompile(`^\s*(?:\*|(\d{1,9})(?:\s+(?i:to)\s+(\d{1,9}))?)\s*$`)
)

func parsePath(path string) (steps []pathStep) {
	refuse := func() {
		fault.BadArguments.Raise(`Cannot read the JSONPath %.80q: write $ and then steps such as .name, ["a name"], [0], [0 to 2, 5] or [*]`, path)
	}
	rest, ok := strings.CutPrefix(path, "$")
	if !ok {
		refuse()
	}
	for rest != "" {
		var step pathStep
		m := memberStep.FindStringSubmatch(rest)
		if m != nil {
			step.key = row.Text(cmp.Or(m[1:]...))
		} else if m = arrayStep.FindStringSubmatch(rest); m == nil {
			refuse()
		} else if step.ranges = parseRanges(m[1]); step.ranges == nil {
			refuse()
		}
		steps, rest = append(steps, step), rest[len(m[0]):]
	}
	return steps
}

// parseRanges returns nil for what is not a list of ranges.
func parseRanges(list string) (ranges [][2]int) {
	for text := range strings.SplitSeq(list, ",") {
		m := arrayRange.FindStringSubmatch(text)
		if m == nil {
			return nil
		}
		first, notOne := strconv.Atoi(m[1])
		end, notTwo := strconv.Atoi(m[2])
		if notOne != nil {
			end = math.MaxInt
		} else if notTwo != nil {
			end = first + 1
		}
		ranges = append(ranges, [2]int{first, end})
	}
	return ranges
}
