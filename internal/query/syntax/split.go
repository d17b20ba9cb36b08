package syntax

import "strings"

// Split cuts a script at its semicolons, and leaves out empty statements. The data
// of an INSERT with a FORMAT other than Values is not SQL: it runs to the end.
func Split(script string) []string {
	var statements []string
	start, isInsert, afterFormat := -1, false, false
	for t := lex(script, 0); t.kind != tokenEnd; t = lex(script, t.end) {
		text := script[t.start:t.end]
		switch {
		case text == ";":
			if start >= 0 {
				statements = append(statements, strings.TrimSpace(script[start:t.start]))
			}
			start, isInsert = -1, false
		case start < 0:
			start, isInsert = t.start, strings.EqualFold(text, "INSERT")
		case strings.EqualFold(text, "VALUES"), strings.EqualFold(text, "SELECT"):
			isInsert = false
		case isInsert && afterFormat && t.kind == tokenWord && isFormatName(text):
			return append(statements, script[start:])
		}
		afterFormat = strings.EqualFold(text, "FORMAT")
	}
	if start >= 0 {
		statements = append(statements, strings.TrimSpace(script[start:]))
	}
	return statements
}

// isFormatName tells a format from what may follow a table that is called "format".
func isFormatName(word string) bool {
	return !strings.EqualFold(word, "FORMAT") && !strings.EqualFold(word, "SETTINGS")
}

// IsEnded reports whether the last token of a script is a semicolon.
func IsEnded(script string) (ended bool) {
	for t := lex(script, 0); t.kind != tokenEnd; t = lex(script, t.end) {
		ended = script[t.start:t.end] == ";"
	}
	return ended
}

// OneLine puts one space for all that stands between tokens, and escapes the line breaks within them.
func OneLine(script string) string {
	var line strings.Builder
	passed := 0
	for t := lex(script, 0); t.kind != tokenEnd; t = lex(script, t.end) {
		if t.start > passed && passed > 0 {
			line.WriteByte(' ')
		}
		line.WriteString(strings.ReplaceAll(script[t.start:t.end], "\n", `\n`))
		passed = t.end
	}
	return line.String()
}
