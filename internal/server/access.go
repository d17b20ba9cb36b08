package server

import (
	"cmp"
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"fmt"
	"net/http"
	"strconv"
	"strings"

	"github.com/rmtsync/rmtsync/config"
	"github.com/rmtsync/rmtsync/internal/query"
	"github.com/rmtsync/rmtsync/rmt"
)

// defaultUser is ClickHouse's name for a caller who gives none.
const defaultUser = "default"

// caller is who sent a request.
type caller struct {
	User     string
	ReadOnly bool
	Settings map[string]string
	// Grants is nil for a user who is not limited to some tables.
	Grants *query.Grants
}

func grantsOf(u *config.User) *query.Grants {
	if u.Databases == nil && u.Tables == nil {
		return nil
	}
	grants := &query.Grants{Databases: u.Databases.List()}
	for _, name := range u.Tables.List() {
		database, table, _ := strings.Cut(name, ".")
		grants.Tables = append(grants.Tables, rmt.Name{Database: database, Table: table})
	}
	return grants
}

type callerKey struct{}

// callerOf returns the user that admit found. Without one, nothing may be changed.
func callerOf(r *http.Request) caller {
	if c, ok := r.Context().Value(callerKey{}).(caller); ok {
		return c
	}
	return caller{User: defaultUser, ReadOnly: true}
}

// admit returns the request with its caller, or answers it with a refusal.
func (s *Server) admit(w http.ResponseWriter, r *http.Request, need need) (*http.Request, bool) {
	if need == anyone {
		return r, true
	}
	name, password := credentials(r)
	c := caller{User: cmp.Or(name, defaultUser)}
	if users := s.settings.Load().http.Users; len(users) > 0 {
		user := findUser(users, c.User, password)
		switch {
		case user == nil && password == "":
			refuse(w, r, passwordRequired, "a user and password are needed; use Basic authentication, or set RMTSYNC_USER and RMTSYNC_PASSWORD")
			return r, false
		case user == nil:
			refuse(w, r, authenticationFailed, "the password is wrong, or there is no such user")
			return r, false
		}
		c.ReadOnly, c.Settings, c.Grants = user.Role != "admin", user.Settings.Map(), grantsOf(user)
	}
	if need != sqlUser && c.Grants != nil { // the status and the commands are about all tables
		refuse(w, r, accessDenied, fmt.Sprintf("user %q is limited to some databases or tables, and so can only run SQL", c.User))
		return r, false
	}
	if need == admin && c.ReadOnly {
		refuse(w, r, accessDenied, fmt.Sprintf("user %q is read-only; this needs a user with role: admin", c.User))
		return r, false
	}
	return r.WithContext(context.WithValue(r.Context(), callerKey{}, c)), true
}

// credentials takes them in each of the three ways that ClickHouse does.
func credentials(r *http.Request) (name, password string) {
	if name, password = r.Header.Get("X-ClickHouse-User"), r.Header.Get("X-ClickHouse-Key"); name+password != "" {
		return name, password
	}
	if name, password, ok := r.BasicAuth(); ok {
		return name, password
	}
	parameters := r.URL.Query()
	return parameters.Get("user"), parameters.Get("password")
}

// findUser takes the same time whichever of name and password is wrong.
func findUser(users []config.User, name, password string) *config.User {
	digest := func(name, password string) []byte {
		sum := sha256.Sum256(fmt.Appendf(nil, "%d:%s%s", len(name), name, password))
		return sum[:]
	}
	var found *config.User
	given := digest(name, password)
	for i, u := range users {
		if subtle.ConstantTimeCompare(given, digest(u.Name, string(u.Password))) == 1 {
			found = &users[i]
		}
	}
	return found
}

// refusal is a reason to turn a request away, with ClickHouse's code and name for it.
type refusal struct {
	status, code int
	name         string
}

var (
	passwordRequired     = refusal{http.StatusUnauthorized, 194, "REQUIRED_PASSWORD"}
	authenticationFailed = refusal{http.StatusUnauthorized, 516, "AUTHENTICATION_FAILED"}
	accessDenied         = refusal{http.StatusForbidden, 497, "ACCESS_DENIED"}
	requestTooLarge      = refusal{http.StatusRequestEntityTooLarge, 290, "LIMIT_EXCEEDED"}
)

// refuse answers in the form that the path's clients read.
func refuse(w http.ResponseWriter, r *http.Request, why refusal, message string) {
	if why.status == http.StatusUnauthorized {
		w.Header().Set("WWW-Authenticate", `Basic realm="rmtsync", charset="UTF-8"`)
	}
	if strings.HasPrefix(r.URL.Path, "/v1/") {
		writeError(w, why.status, message)
		return
	}
	w.Header().Set("X-ClickHouse-Exception-Code", strconv.Itoa(why.code))
	http.Error(w, fmt.Sprintf("Code: %d. DB::Exception: %s. (%s)", why.code, message, why.name), why.status)
}
