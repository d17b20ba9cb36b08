package server

import (
	"net/http"

	"github.com/rmtsync/rmtsync/internal/api"
)

func (s *Server) handleStatus(w http.ResponseWriter, _ *http.Request) {
	writeJSON(w, http.StatusOK, s.daemon.Status())
}

// handleReady needs no credentials, so it names no source or table.
func (s *Server) handleReady(w http.ResponseWriter, r *http.Request) {
	if why := notReady(s.daemon.Status()); why != "" {
		http.Error(w, "Not ready: "+why+". See rmtsync status.", http.StatusServiceUnavailable)
		return
	}
	handleOK(w, r)
}

func notReady(status api.Status) string {
	if status.WaitingForDisk {
		return "the disk takes no writes"
	}
	for _, source := range status.Sources {
		if source.State != api.SourceStreaming {
			return "a source is " + string(source.State)
		}
		// A stream describes its tables before its first position.
		if source.Position == "" && len(source.Tables) == 0 {
			return "a source is " + string(api.SourceStarting)
		}
		for _, table := range source.Tables {
			if table.State == api.TableCopying || table.State == api.TableStopped {
				return "a table is " + string(table.State)
			}
		}
	}
	return ""
}
