package server

import (
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/rmtsync/rmtsync/internal/api"
)

// need is who may use a route.
type need uint8

const (
	anyone need = iota
	// sqlUser includes those who are limited to some tables, and the needs after it do not.
	sqlUser
	anyUser
	admin
)

type route struct {
	pattern string
	need    need
	handle  http.HandlerFunc
}

// routes lists all that the main listener serves. A handler finds its user with callerOf.
func (s *Server) routes() []route {
	return []route{
		{"/{$}", sqlUser, s.handleSQL},
		{"GET /ping", anyone, handleOK},
		{"GET /healthz", anyone, handleOK},
		{"GET /readyz", anyone, s.handleReady},
		{"GET /ui", anyUser, handlePage},
		{"GET /metrics", anyUser, s.metrics.ServeHTTP},
		{"GET " + api.StatusPath, anyUser, s.handleStatus},
		{"GET " + api.HistoryPath, anyUser, s.handleHistory},
		{"POST " + api.WaitPath, anyUser, command(s.wait)},
		{"POST " + api.VerifyPath, admin, s.handleVerify},
		{"POST " + api.ResyncPath, admin, command(s.resync)},
		{"POST " + api.PausePath, admin, command(s.pause)},
		{"POST " + api.ResumePath, admin, command(s.resume)},
		{"POST " + api.ImportPath, admin, s.handleImport},
		{"POST " + api.BackupPath, admin, command(s.backup)},
	}
}

func (s *Server) mainHandler() http.Handler {
	mux := http.NewServeMux()
	for _, route := range s.routes() {
		mux.HandleFunc(route.pattern, func(w http.ResponseWriter, r *http.Request) {
			began := time.Now()
			defer func() { s.metrics.ObserveRequest(r.URL.Path, statusOf(w), time.Since(began)) }()
			if r, ok := s.admit(w, r, route.need); ok {
				route.handle(w, r)
			}
		})
	}
	return s.guarded(s.listingRoutes(mux), s.main)
}

// listingRoutes answers a path that no route has with those that there are.
func (s *Server) listingRoutes(mux *http.ServeMux) http.Handler {
	listing, paths := "There is no such path. The routes are:", map[string]bool{}
	for _, route := range s.routes() {
		pattern := strings.TrimSuffix(route.pattern, "{$}")
		listing += "\n" + pattern + " for " + [...]string{anyone: "anyone", sqlUser: "any user", anyUser: "any user", admin: "an admin"}[route.need]
		paths[pattern[strings.Index(pattern, "/"):]] = true
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if paths[r.URL.Path] {
			mux.ServeHTTP(w, r)
		} else {
			http.Error(w, listing, http.StatusNotFound)
		}
	})
}

func (s *Server) monitoringHandler() http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", s.metrics)
	mux.HandleFunc("GET /healthz", handleOK)
	mux.HandleFunc("GET /readyz", s.handleReady)
	return s.guarded(mux, s.monitoring)
}

func handleOK(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "text/plain; charset=UTF-8")
	_, _ = io.WriteString(w, "Ok.\n")
}
