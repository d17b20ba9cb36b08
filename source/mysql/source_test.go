package mysql

import (
	"strings"
	"testing"
)

func TestNewRefusesBadURLs(t *testing.T) {
	for url, want := range map[string]string{
		"postgres://u:hunter2@h/d":                            "write the URL as",
		"mysql://u:hunter2#x@h/d":                             "percent-encode",
		"mysql://u:hunter2@h":                                 "no database",
		"mysql://h/d":                                         "no user",
		"mysql://u:hunter2@/d":                                "no host",
		"mysql://u@h/d?password=hunter2":                      "unknown parameter",
		"mysql://u:hunter2@h/d?ssl-mode=yes":                  "ssl-mode must be",
		"mysql://u:hunter2@h/d?ssl-mode=REQUIRED&ssl-ca=x":    "would not check",
		"mysql://u:hunter2@h/d?ssl-ca=source.go":              "no PEM certificate",
		"mysql://u:hunter2@h/d?ssl-cert=absent&ssl-key=other": "ssl-cert and ssl-key",
	} {
		if _, err := New(Config{URL: url}); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: %v", url, err)
		}
	}
}
