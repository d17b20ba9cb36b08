package server

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"

	"github.com/rmtsync/rmtsync/internal/query"
	"github.com/rmtsync/rmtsync/internal/query/fault"
)

// handleSQL follows ClickHouse's HTTP interface. docs/http.md lists what it takes.
func (s *Server) handleSQL(w http.ResponseWriter, r *http.Request) {
	reads := r.Method == http.MethodGet || r.Method == http.MethodHead
	switch {
	case reads && r.URL.RawQuery == "" && r.ContentLength == 0:
		handleOK(w, r)
		return
	case !reads && r.Method != http.MethodPost:
		w.Header().Set("Allow", "GET, HEAD, POST")
		http.Error(w, "send a statement with GET or POST", http.StatusMethodNotAllowed)
		return
	}
	body := &watchedBody{Reader: r.Body, ended: r.ContentLength == 0}
	request, err := readSQLRequest(r, body)
	defer request.close()
	request.ReadOnly = request.ReadOnly || reads
	response := newSQLResponse(w, r, request)
	defer response.release()
	var summary query.Summary
	if err == nil {
		summary, err = s.engine.Run(r.Context(), request.Request, response.begin)
	}
	if err == nil {
		err = response.finish(summary)
	}
	switch {
	case err == nil:
	case response.sent:
		response.abort(fault.Internal.Wrap(err))
	default:
		body.answerEarly(w, func() { writeException(w, r, err) })
	}
}

func writeException(w http.ResponseWriter, r *http.Request, err error) {
	if tooLarge, ok := errors.AsType[*http.MaxBytesError](err); ok {
		refuse(w, r, requestTooLarge, fmt.Sprintf("the request has more than %d bytes; split it, or raise http.max_request_size", tooLarge.Limit))
		return
	}
	exception := fault.Internal.Wrap(err)
	text := exception.Error() + "\n"
	w.Header().Set("Content-Type", "text/plain; charset=UTF-8")
	w.Header().Set("Content-Length", strconv.Itoa(len(text)))
	setHeader(w, "X-ClickHouse-Exception-Code", strconv.Itoa(exception.Code))
	w.WriteHeader(cmp.Or(statusOfCode[exception.Code], http.StatusInternalServerError))
	_, _ = io.WriteString(w, text) // fails only when the client has left
}

// statusOfCode holds the codes that ClickHouse does not answer with 500.
var statusOfCode = func() map[int]int {
	statuses := map[int]int{}
	for status, codes := range map[int][]fault.Code{
		http.StatusBadRequest: {
			fault.BadArguments, fault.BadRegexp, fault.CannotParseText, fault.CannotParseInput, fault.DuplicateColumn,
			fault.IllegalColumn, fault.TooDeep, fault.TooBig, fault.Syntax, fault.IncorrectData, fault.TypeMismatch,
		},
		http.StatusNotFound: {
			fault.UnknownTable, fault.UnknownFunction, fault.UnknownIdentifier, fault.UnknownType, fault.UnknownStorage,
			fault.UnknownDatabase, fault.UnknownSetting, fault.UnknownFormat,
		},
		http.StatusForbidden:      {fault.AccessDenied},
		http.StatusRequestTimeout: {fault.Timeout},
		http.StatusNotImplemented: {fault.NotImplemented},
	} {
		for _, code := range codes {
			statuses[code.Number] = status
		}
	}
	return statuses
}()

// watchedBody knows whether a request has been read to its end.
type watchedBody struct {
	io.Reader
	ended bool
}

func (b *watchedBody) Read(p []byte) (int, error) {
	n, err := b.Reader.Read(p)
	b.ended = b.ended || err != nil
	return n, err
}

// maxDiscardedBytes is how much of a refused request is still read.
const maxDiscardedBytes = 256 << 20

// answerEarly sends an answer while the client may still be sending. Closing the
// connection then would reset it, and a client that writes first would lose the answer.
func (b *watchedBody) answerEarly(w http.ResponseWriter, answer func()) {
	if b.ended {
		answer()
		return
	}
	control := http.NewResponseController(w)
	duplex := control.EnableFullDuplex() == nil
	w.Header().Set("Connection", "close")
	if answer(); duplex && control.Flush() == nil {
		_, _ = io.CopyN(io.Discard, b, maxDiscardedBytes) // it ends when the client does
	}
}
