package postgres

import (
	"strings"
	"testing"
	"time"
)

func TestNewRefusesWithoutShowingThePassword(t *testing.T) {
	const url = "postgres://u:hunter2@127.0.0.1/db"
	for want, config := range map[string]Config{
		"no name":         {URL: url},
		"lower-case":      {Name: "n", URL: url, Slot: "x; DROP"},
		"63 bytes":        {Name: "n", URL: url, Publication: strings.Repeat("p", 64)},
		"from 1s":         {Name: "n", URL: url, Timeout: time.Millisecond},
		"positive":        {Name: "n", URL: url, ChunkBytes: -1},
		"percent-encoded": {Name: "n", URL: "postgres://u:hunter2/%zz@127.0.0.1/db"},
		"cannot be read":  {Name: "n", URL: url + "?sslmode=verify-full&sslrootcert=" + t.TempDir() + "/absent"},
	} {
		if _, err := New(config); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("want %q, got %v", want, err)
		}
	}
}

func TestDefaultNamesAreValidAndDistinct(t *testing.T) {
	long := strings.Repeat("é", 100)
	seen := map[string]bool{}
	for _, pair := range [][2]string{{"shop", "a"}, {"shop", "b"}, {"Shop", "a"}, {"a-b", "a"}, {"a_b", "a"}, {long + "1", "a"}, {long + "2", "a"}} {
		name := defaultName(pair[0], pair[1])
		if seen[name] || !slotName.MatchString(name) {
			t.Errorf("%q gives %q", pair, name)
		}
		seen[name] = true
	}
}
