package query

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/internal/query/settings"
	"github.com/rmtsync/rmtsync/internal/query/syntax"
)

// The bounds of sessions. The times are ClickHouse's.
const (
	maxSessionsPerUser    = 1000
	maxSessionBytes       = 64 << 10
	maxSessionIDBytes     = 1 << 10
	defaultSessionTimeout = time.Minute
	maxSessionTimeout     = time.Hour
)

// session is what SET and USE leave for a user's later statements.
type session struct {
	// settings is replaced, never changed.
	settings []syntax.Setting
	database string
	running  int
	expires  time.Time
}

func (s *session) isBlank() bool { return s.settings == nil && s.database == "" }

func (s *session) hasExpired(now time.Time) bool { return s.running == 0 && now.After(s.expires) }

// sessions holds each user's sessions by id. Its lock guards them too.
type sessions struct {
	mu     sync.Mutex
	byUser map[string]map[string]*session
}

// enter returns the session that a request names, and a copy of it. It returns nil if the
// user has too many, since most clients name a session and never use it.
func (all *sessions) enter(user string, wanted Session) (*session, session) {
	if len(wanted.ID) > maxSessionIDBytes || wanted.Timeout > maxSessionTimeout {
		fault.BadArguments.Raise("A session_id has at most %d bytes, and session_timeout is at most %d seconds", maxSessionIDBytes, int(maxSessionTimeout.Seconds()))
	}
	all.mu.Lock()
	defer all.mu.Unlock()
	if all.byUser[user] == nil {
		all.byUser[user] = map[string]*session{}
	}
	own, now := all.byUser[user], time.Now()
	s := own[wanted.ID]
	if s == nil || s.hasExpired(now) {
		if wanted.MustExist {
			fault.SessionNotFound.Raise("Session %s does not exist, or has timed out", syntax.QuoteString(wanted.ID))
		}
		if !makeRoom(own, now) {
			return nil, session{}
		}
		s = new(session)
		own[strings.Clone(wanted.ID)] = s
	}
	s.running++
	return s, *s
}

// makeRoom gives up a blank session sooner than refuse a new one.
func makeRoom(own map[string]*session, now time.Time) bool {
	if len(own) < maxSessionsPerUser {
		return true
	}
	maps.DeleteFunc(own, func(_ string, s *session) bool { return s.hasExpired(now) })
	for id, s := range own {
		if len(own) < maxSessionsPerUser {
			break
		}
		if s.isBlank() && s.running == 0 {
			delete(own, id)
		}
	}
	return len(own) < maxSessionsPerUser
}

func (all *sessions) leave(user string, wanted Session, s *session) {
	all.mu.Lock()
	defer all.mu.Unlock()
	s.running--
	s.expires = time.Now().Add(cmp.Or(wanted.Timeout, defaultSessionTimeout))
	if wanted.Close && all.byUser[user][wanted.ID] == s {
		delete(all.byUser[user], wanted.ID)
	}
}

// changeSession refuses a statement that has no session to change.
func (s *execution) changeSession(statement string, change func(*session)) {
	if s.request.Session.ID == "" {
		fault.NoSession.Raise("%s needs a session: send a session_id with each request, or else put the setting or the database in the URL", statement)
	}
	if s.session == nil {
		fault.TooManySessions.Raise("The user has %d sessions in use, which is the limit: close some, or lower their session_timeout", maxSessionsPerUser)
	}
	s.engine.sessions.mu.Lock()
	defer s.engine.sessions.mu.Unlock()
	change(s.session)
}

// set needs no session for the statements that scripts begin with, as long as forgetting them changes nothing.
func (s *execution) set(statement *syntax.Set) {
	hasEffect := false
	for _, setting := range statement.Settings {
		s.Settings.Set(setting.Name, setting.Value)
		hasEffect = hasEffect || !settings.HasNoEffect(setting.Name)
	}
	if s.request.Session.ID == "" && !hasEffect && statement.Reset == nil {
		return
	}
	s.changeSession("SET", func(kept *session) {
		// Nothing takes readonly back.
		next := slices.DeleteFunc(slices.Clone(kept.settings), func(old syntax.Setting) bool {
			return old.Name != "readonly" && (slices.Contains(statement.Reset, old.Name) ||
				slices.ContainsFunc(statement.Settings, func(given syntax.Setting) bool { return given.Name == old.Name }))
		})
		for _, setting := range statement.Settings {
			if !slices.Contains(next, setting) {
				next = append(next, syntax.Setting{Name: strings.Clone(setting.Name), Value: strings.Clone(setting.Value)})
			}
			if sizeOf(next) > maxSessionBytes {
				fault.BadArguments.Raise("The settings of a session can have %d bytes, which is the limit", maxSessionBytes)
			}
		}
		kept.settings = next
	})
}

func sizeOf(list []syntax.Setting) (bytes int) {
	for _, s := range list {
		bytes += len(s.Name) + len(s.Value)
	}
	return bytes
}

func (s *execution) use(statement *syntax.Use) {
	s.Catalog.RequireDatabase(statement.Database)
	s.changeSession("USE", func(kept *session) { kept.database = strings.Clone(statement.Database) })
}
