package main

import (
	"strings"
	"testing"

	"github.com/rmtsync/rmtsync/internal/query"
)

func TestCompletion(t *testing.T) {
	words := []string{"`order date`", "amount", "orders", "shop", "shop.orders", "sum", "übung"}
	for typed, want := range map[string]string{
		"SEL|":              "[SELECT]",
		"select 1 fro|":     "select 1 [from]",
		"FROM shop.o| x":    "FROM [shop.orders] x",
		"SELECT sum(o.am|)": "SELECT sum(o.[amount])",
		"BY orde|":          "BY [`order date`,orders,order]",
		"'é', üb|, 1":       "'é', [übung], 1",
		"SELECT |":          "SELECT []",
	} {
		before, after, _ := strings.Cut(typed, "|")
		head, completions, tail := complete(words, before+after, len([]rune(before)))
		if got := head + "[" + strings.Join(completions, ",") + "]" + tail; got != want {
			t.Errorf("%s gives %s, not %s", typed, got, want)
		}
	}
}

func TestATypedStatementEndsAtItsSemicolon(t *testing.T) {
	for typed, want := range map[string]bool{
		"SELECT 1;\n": true, "SELECT 1; -- done\n": true, "SELECT ';\n": false, "SELECT 1 -- ;\n": false, "SELECT 1; SELECT\n": false, "SELECT /* ;\n": false,
	} {
		if query.IsEnded(typed) != want {
			t.Errorf("IsEnded(%q) is not %v", typed, want)
		}
	}
	if got, want := query.OneLine("SELECT 'a\nb',  -- why\n  x.y;\n"), `SELECT 'a\nb', x.y;`; got != want {
		t.Errorf("the history has %s, not %s", got, want)
	}
}
