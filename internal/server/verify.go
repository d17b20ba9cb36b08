package server

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"sync"

	"github.com/rmtsync/rmtsync/internal/api"
)

func (s *Server) handleVerify(w http.ResponseWriter, r *http.Request) {
	request, err := readJSON[api.Verify](r)
	var sources []string
	if err == nil {
		sources, err = s.sourcesToVerify(request)
	}
	if err != nil {
		writeFailure(w, err)
		return
	}
	w.Header().Set("Content-Type", "application/x-ndjson")
	var sending sync.Mutex
	send := func(event api.VerifyEvent) {
		sending.Lock()
		defer sending.Unlock()
		if json.NewEncoder(w).Encode(event) == nil { // a client that has left cancels the comparison
			_ = http.NewResponseController(w).Flush()
		}
	}
	for _, source := range sources {
		var results []api.Verified
		p, err := s.findPipeline(source)
		if err == nil {
			results, err = p.Verify(r.Context(), request.VerifyRequest, func(progress api.VerifyProgress) {
				send(api.VerifyEvent{Source: source, Progress: &progress})
			})
		}
		for i := range results {
			send(api.VerifyEvent{Source: source, Result: &results[i]})
		}
		if err != nil {
			send(api.VerifyEvent{Source: source, Error: err.Error()})
		}
	}
	send(api.VerifyEvent{Done: true})
}

func (s *Server) sourcesToVerify(request api.Verify) ([]string, error) {
	if request.RowsPerSecond < 0 {
		return nil, fmt.Errorf("%w: rows_per_second cannot be negative", errBadRequest)
	}
	if request.Source != "" || request.Table != "" {
		_, err := s.findPipeline(request.Source)
		return []string{request.Source}, err
	}
	var sources []string
	for _, source := range s.daemon.Status().Sources {
		if source.Kind != "kafka" {
			sources = append(sources, source.Name)
		}
	}
	if sources == nil {
		return nil, errors.New("there is no Postgres or MySQL source to compare with")
	}
	return sources, nil
}
