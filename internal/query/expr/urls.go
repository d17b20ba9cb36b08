package expr

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"slices"

	"github.com/rmtsync/rmtsync/rmt/row"
)

// These functions cut any text, as ClickHouse's do: they neither check nor decode it, as net/url would.
func urlFunctions() []function {
	piece := func(find func(url []byte) []byte) func(*call) *Node {
		return rewriter(func(dst, url []byte) []byte { return append(dst, find(url)...) })
	}
	return []function{
		{"protocol", 1, 1, piece(scheme)},
		{"domain", 1, 1, piece(host)},
		{"domainWithoutWWW", 1, 1, piece(func(url []byte) []byte { return bytes.TrimPrefix(host(url), []byte("www.")) })},
		{"topLevelDomain", 1, 1, piece(func(url []byte) []byte {
			name := host(url)
			if last := name[bytes.LastIndexByte(name, '.')+1:]; len(last) > 0 && last[0] > '9' {
				return last
			}
			return nil
		})},
		{"path", 1, 1, piece(func(url []byte) []byte { return upTo(fullPath(url), "?#") })},
		{"pathFull", 1, 1, piece(fullPath)},
		{"queryString", 1, 1, piece(func(url []byte) []byte { return upTo(past(url, "?"), "#") })},
		{"fragment", 1, 1, piece(func(url []byte) []byte { return past(url, "#") })},
		{"cutQueryStringAndFragment", 1, 1, piece(func(url []byte) []byte {
			if before := upTo(url, "?"); len(before) < len(url) {
				return before
			}
			return upTo(url, "#")
		})},
		{"cutQueryString", 1, 1, rewriter(func(dst, url []byte) []byte {
			query := past(url, "?")
			return append(append(dst, upTo(url, "?")...), query[len(upTo(query, "#")):]...)
		})},
		{"extractURLParameter", 2, 2, func(c *call) *Node {
			c.want(isString)
			return c.strict(stringType, func(f *frame) row.Value { return row.Bytes(urlParameter(f.v[0].Bytes(), f.v[1].Bytes())) })
		}},
		{"decodeURLComponent", 1, 1, rewriter(appendURLDecoded)},
		{"encodeURLComponent", 1, 1, rewriter(appendURLEncoded)},
	}
}

// upTo returns s up to the first of the signs.
func upTo(s []byte, signs string) []byte {
	if at := bytes.IndexAny(s, signs); at >= 0 {
		return s[:at]
	}
	return s
}

// past returns what follows the first of the signs.
func past(s []byte, signs string) []byte { return s[min(len(upTo(s, signs))+1, len(s)):] }

func scheme(url []byte) []byte {
	name := upTo(url, ":")
	isOdd := func(b byte) bool { return !isAlphanumeric(b) && b != '+' && b != '-' && b != '.' }
	if rest := past(url, ":"); len(rest) > 0 && rest[0]-'0' < 10 {
		return nil // a host and its port
	}
	if len(name) == 0 || len(name) == len(url) || name[0] < 'A' || slices.ContainsFunc(name, isOdd) {
		return nil
	}
	return name
}

// host needs a dot inside the name.
func host(url []byte) []byte {
	if name := scheme(url); name != nil && bytes.HasPrefix(url[len(name):], []byte("://")) {
		url = url[len(name)+1:]
	}
	authority := upTo(bytes.TrimPrefix(url, []byte("//")), "/?#")
	name := upTo(authority, ":")
	if len(name) == len(authority) {
		name = name[bytes.LastIndexByte(name, '@')+1:]
	}
	if dot := bytes.LastIndexByte(name, '.'); dot < 0 || dot == len(name)-1 || bytes.ContainsAny(name, " \t<>%{}|\\^~[];=&") {
		return nil
	}
	return name
}

func fullPath(url []byte) []byte {
	rest := url[len(upTo(url, "/")):]
	if after, ok := bytes.CutPrefix(rest, []byte("//")); ok {
		return after[len(upTo(after, "/")):]
	}
	return rest
}

func urlParameter(url, name []byte) []byte {
	for rest := past(url, "?#"); len(rest) > 0; rest = past(rest, "?&#") {
		if value, ok := bytes.CutPrefix(rest, name); ok && len(value) > 0 && value[0] == '=' {
			return upTo(value[1:], "&#")
		}
	}
	return nil
}

func appendURLDecoded(dst, s []byte) []byte {
	for len(s) > 0 {
		if len(s) > 2 && s[0] == '%' {
			if longer, err := hex.AppendDecode(dst, s[1:3]); err == nil {
				dst, s = longer, s[3:]
				continue
			}
		}
		dst, s = append(dst, s[0]), s[1:]
	}
	return dst
}

func appendURLEncoded(dst, s []byte) []byte {
	for _, b := range s {
		if isAlphanumeric(b) || b == '-' || b == '_' || b == '.' || b == '~' {
			dst = append(dst, b)
		} else {
			dst = fmt.Appendf(dst, "%%%02X", b)
		}
	}
	return dst
}
