package main

import (
	"bytes"
	"context"
	"encoding/json"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/rmtsync/rmtsync/internal/client"
	"github.com/rmtsync/rmtsync/internal/query/syntax"
)

const vocabularyTimeout = 3 * time.Second

var keywords = strings.Fields(`ALL ALTER AND ANTI ANY ARRAY AS ASC BETWEEN BY CASE CAST COLUMN CREATE CROSS CUBE CURRENT DATABASE DATABASES
	DELETE DESC DESCRIBE DISTINCT DROP ELSE END ENGINE EXCEPT EXISTS EXPLAIN FETCH FILL FINAL FOLLOWING FORMAT FROM FULL GROUP GROUPING HAVING
	ILIKE INNER INSERT INTERPOLATE INTERSECT INTERVAL INTO JOIN LEFT LIKE LIMIT NOT NULL NULLS OFFSET OPTIMIZE ORDER OUTER OVER PARTITION
	PRECEDING PREWHERE QUALIFY RANGE RENAME RIGHT ROLLUP ROWS SELECT SEMI SET SETS SETTINGS SHOW TABLE TABLES THEN TIES TOTALS TRUNCATE
	UNBOUNDED UNION USE USING VALUES VIEW WHEN WHERE WINDOW WITH`)

// vocabulary is the names that Tab completes. It asks the daemon when they are first wanted.
type vocabulary struct {
	client *client.Client
	words  []string
}

var redefinition = regexp.MustCompile(`(?i)\b(CREATE|ALTER|DROP|RENAME|EXCHANGE)\b`)

// notice forgets the names after a statement that may have changed them.
func (v *vocabulary) notice(statement string) {
	if redefinition.MatchString(statement) {
		v.words = nil
	}
}

// load leaves out what the daemon does not tell in time, and asks again at the next Tab.
func (v *vocabulary) load(ctx context.Context) []string {
	if v.words != nil {
		return v.words
	}
	ctx, cancel := context.WithTimeout(ctx, vocabularyTimeout)
	defer cancel()
	functions, err := v.ask(ctx, "SELECT name FROM system.functions")
	if err != nil {
		return nil
	}
	columns, err := v.ask(ctx, "SELECT database, table, name FROM system.columns")
	if err != nil {
		return nil
	}
	words := slices.Concat(functions...)
	for _, names := range columns {
		database, table := syntax.QuoteName(names[0]), syntax.QuoteName(names[1])
		words = append(words, database, table, database+"."+table, syntax.QuoteName(names[2]))
	}
	words = slices.DeleteFunc(words, func(word string) bool { return printable(word) != word })
	slices.Sort(words)
	v.words = slices.Compact(words)
	return v.words
}

func (v *vocabulary) ask(ctx context.Context, statement string) ([][]string, error) {
	var text bytes.Buffer
	if err := runStatement(ctx, v.client, url.Values{"default_format": {"JSONCompact"}}, strings.NewReader(statement), &text); err != nil {
		return nil, err
	}
	var answer struct{ Data [][]string }
	err := json.Unmarshal(text.Bytes(), &answer)
	return answer.Data, err
}

// complete returns the words that the one before the cursor may become, and the text around it.
func complete(words []string, line string, cursor int) (head string, completions []string, tail string) {
	runes := []rune(line)
	start := cursor
	for start > 0 && (unicode.IsLetter(runes[start-1]) || unicode.IsDigit(runes[start-1]) || strings.ContainsRune("_.`", runes[start-1])) {
		start--
	}
	head, begun, tail := string(runes[:start]), string(runes[start:cursor]), string(runes[cursor:])
	completions = startingWith(words, begun)
	if dot := strings.LastIndexByte(begun, '.') + 1; dot > 0 {
		if completions == nil { // the column of an alias
			head, completions = head+begun[:dot], startingWith(words, begun[dot:])
		}
		return head, completions, tail
	}
	for _, keyword := range startingWith(keywords, strings.ToUpper(begun)) {
		if begun == strings.ToLower(begun) {
			keyword = strings.ToLower(keyword)
		}
		if !slices.Contains(completions, keyword) {
			completions = append(completions, keyword)
		}
	}
	return head, completions, tail
}

func startingWith(words []string, begun string) (found []string) {
	for _, word := range words {
		if begun != "" && strings.HasPrefix(strings.TrimPrefix(word, "`"), strings.TrimPrefix(begun, "`")) {
			found = append(found, word)
		}
	}
	return found
}
