package wire

import (
	"crypto/tls"
	"errors"
	"fmt"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/rmtsync/rmtsync/source"
)

// The SQLSTATE codes that decide what happens next.
const (
	codeNotAuthorized   = "28000"
	codeWrongPassword   = "28P01"
	codeNoDatabase      = "3D000"
	CodeNoSchema        = "3F000"
	CodeDeadlock        = "40P01"
	CodeNoPrivilege     = "42501"
	CodeNoObject        = "42704"
	CodeNoTable         = "42P01"
	codeLimitReached    = "53400"
	CodeLockUnavailable = "55P03"
)

// SQLState returns the code of an error that the server sent, and otherwise nothing.
func SQLState(err error) string {
	if refusal, ok := errors.AsType[*pgconn.PgError](err); ok {
		return refusal.Code
	}
	return ""
}

var fixes = map[string]string{
	codeNotAuthorized: "check the user in the URL, and that pg_hba.conf admits it from this host with this sslmode",
	codeWrongPassword: "correct the user or the password in the URL",
	codeNoDatabase:    "correct the database in the URL",
	CodeNoPrivilege:   "grant that to the role in the URL; rmtsync check lists all that it needs",
	codeLimitReached:  "raise that limit, or drop a replication slot that is no longer used",
}

// Explain turns an error that a retry will not fix into a problem.
func Explain(err error) error {
	if refusal, ok := errors.AsType[*pgconn.PgError](err); ok && fixes[refusal.Code] != "" {
		return &source.Problem{Cause: "Postgres says: " + refusal.Message, Fix: fixes[refusal.Code]}
	}
	if untrusted, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return &source.Problem{Cause: untrusted.Error(), Fix: "add sslrootcert=FILE to the URL, and use a host name that the certificate has"}
	}
	return err
}

// Gap is the problem of changes that the stream can no longer deliver.
func Gap(format string, args ...any) error {
	return &source.Problem{Gap: true, Cause: fmt.Sprintf(format, args...), Fix: "every table has to be copied again"}
}

// Forbidden returns the problem of a table if err is a want of privilege, and otherwise err.
func Forbidden(table source.Name, err error) error {
	if refusal, ok := errors.AsType[*pgconn.PgError](err); ok && refusal.Code == CodeNoPrivilege {
		return &source.Problem{Table: table, Cause: "Postgres says: " + refusal.Message, Fix: fixes[CodeNoPrivilege]}
	}
	return err
}
