package expr

import (
	"bytes"
	"strings"
)

// likeParts cuts a LIKE pattern into its literal runs, and the wildcards between them.
func likeParts(pattern string) (literals []string, wildcards string) {
	var literal, signs []byte
	for i := 0; i < len(pattern); i++ {
		switch b := pattern[i]; {
		case b == '%' || b == '_':
			literals, literal, signs = append(literals, string(literal)), literal[:0], append(signs, b)
		case b == '\\' && i+1 < len(pattern) && strings.IndexByte(`%_\`, pattern[i+1]) >= 0:
			i++
			literal = append(literal, pattern[i])
		default:
			literal = append(literal, b)
		}
	}
	return append(literals, string(literal)), string(signs)
}

// Prefix returns what every string that satisfies n, a LIKE or startsWith, begins with.
func Prefix(n *Node) (prefix []byte, ok bool) {
	if n.Function != "like" && n.Function != "startsWith" || !n.Args[1].IsConstant() {
		return nil, false
	}
	if prefix = n.Args[1].Value.Bytes(); n.Function == "like" {
		literals, _ := likeParts(string(prefix))
		prefix = []byte(literals[0])
	}
	return prefix, len(prefix) > 0
}

// plainLike returns plain searches that serve for a pattern, or nil if it has a _.
func plainLike(pattern string) func(s []byte) bool {
	literals, wildcards := likeParts(pattern)
	if strings.Contains(wildcards, "_") {
		return nil
	}
	parts := make([][]byte, len(literals))
	for i, literal := range literals {
		parts[i] = []byte(literal)
	}
	if wildcards == "" {
		return func(s []byte) bool { return bytes.Equal(s, parts[0]) }
	}
	first, middle, last := parts[0], parts[1:len(parts)-1], parts[len(parts)-1]
	return func(s []byte) bool {
		if len(first) > 0 && !bytes.HasPrefix(s, first) {
			return false
		}
		s = s[len(first):]
		for _, part := range middle {
			at := index(s, part)
			if at < 0 {
				return false
			}
			s = s[at+len(part):]
		}
		return len(last) == 0 || bytes.HasSuffix(s, last)
	}
}

// index is [bytes.Index], which takes two more calls to get to a single byte.
func index(s, part []byte) int {
	if len(part) == 1 {
		return bytes.IndexByte(s, part[0])
	}
	return bytes.Index(s, part)
}
