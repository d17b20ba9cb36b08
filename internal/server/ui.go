package server

import (
	"crypto/sha256"
	_ "embed"
	"encoding/base64"
	"io"
	"net/http"
	"strings"
)

var (
	//go:embed ui/page.html
	pageHTML string
	//go:embed ui/page.css
	pageStyle string
	//go:embed ui/page.js
	pageScript string
	//go:embed ui/query.css
	queryStyle string
	//go:embed ui/query.js
	queryScript string
)

// handlePage serves the status page as one document. Its policy lets only its own
// style and script run, so markup in a name could do nothing even if it got in.
func handlePage(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Content-Security-Policy", "default-src 'none'; connect-src 'self'; img-src data:; base-uri 'none'; "+
		"form-action 'none'; frame-ancestors 'none'; style-src "+hashSource(pageStyle)+" "+hashSource(queryStyle)+
		"; script-src "+hashSource(pageScript)+" "+hashSource(queryScript))
	parts := strings.NewReplacer("/* page.css */", pageStyle, "/* page.js */", pageScript, "/* query.css */", queryStyle, "/* query.js */", queryScript)
	_, _ = io.WriteString(w, parts.Replace(pageHTML))
}

func hashSource(text string) string {
	sum := sha256.Sum256([]byte(text))
	return "'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
}
