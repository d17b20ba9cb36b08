package config

import (
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
)

// HTTP is the http section.
type HTTP struct {
	Listen               string   `yaml:"listen" default:"127.0.0.1:8123" help:"The address for SQL, commands and the status page."`
	MetricsListen        string   `yaml:"metrics_listen" help:"A second address, with only /metrics, /healthz and /readyz, in plain HTTP and without credentials."`
	Users                []User   `yaml:"users" help:"Who may connect. Omitted: anyone who can reach the address is an admin."`
	AllowUnauthenticated bool     `yaml:"allow_unauthenticated" help:"Listen beyond loopback although there are no users."`
	AllowedHosts         []string `yaml:"allowed_hosts" help:"Host names by which the daemon may be reached, besides loopback's."`
	TLS                  *TLS     `yaml:"tls" help:"Serve HTTPS."`
	MaxRequestSize       Size     `yaml:"max_request_size" default:"256GiB" min:"1KiB" help:"The largest request body, such as an INSERT or an import."`
	MaxConnections       int      `yaml:"max_connections" default:"1024" min:"1" help:"How many connections each listener keeps open."`
	StallTimeout         Duration `yaml:"stall_timeout" default:"60s" min:"100ms" help:"How long a client may neither send nor read in the middle of a request."`
}

// User is one who may connect.
type User struct {
	Name      string    `yaml:"name" required:"true" help:"The user's name."`
	Password  Secret    `yaml:"password" required:"true" help:"The password, best given as ${NAME} or ${file:PATH}."`
	Role      string    `yaml:"role" default:"read_only" enum:"read_only,admin" help:"read_only can query and watch; admin can also write and run every command."`
	Databases *Names    `yaml:"databases" help:"Limits the user to SQL on these databases, beside those under tables."`
	Tables    *Names    `yaml:"tables" help:"Limits the user to SQL on these tables and views, each as database.table, beside those under databases."`
	Settings  *Settings `yaml:"settings" help:"The user's default settings, over query.settings."`
}

// Names are databases or tables.
type Names []string

// List returns nil for nil.
func (n *Names) List() []string {
	if n == nil {
		return nil
	}
	return *n
}

// TLS is the listener's certificate.
type TLS struct {
	CertFile string `yaml:"cert_file" required:"true" help:"A PEM file with the certificate and its chain."`
	KeyFile  string `yaml:"key_file" required:"true" help:"A PEM file with the private key."`
}

func (h *HTTP) validate(c *checker) {
	if host, ok := validateAddress(c, &h.Listen); ok && !isLoopback(host) && len(h.Users) == 0 && !h.AllowUnauthenticated {
		c.Fail(&h.Listen, "%s can be reached from other machines, and there are no users; add http.users, "+
			"or opt out with http.allow_unauthenticated: true or --allow-unauthenticated", h.Listen)
	}
	if h.MetricsListen != "" {
		validateAddress(c, &h.MetricsListen)
	}
	for i := range h.Users {
		u := &h.Users[i]
		if strings.Contains(u.Name, ":") {
			c.Fail(&u.Name, "Basic authentication cannot carry a name with a colon; choose another")
		}
		if slices.ContainsFunc(h.Users[:i], func(other User) bool { return other.Name == u.Name }) {
			c.Fail(&u.Name, "two users are named %q; keep one", u.Name)
		}
		u.validateGrants(c)
		u.Settings.validate(c)
	}
	for i, host := range h.AllowedHosts {
		if _, err := netip.ParseAddr(host); err != nil && (host == "" || strings.ContainsAny(host, ":/*")) {
			c.Fail(&h.AllowedHosts[i], "give one host name, without a scheme, port or *, like mirror.example.com")
		}
	}
}

func (u *User) validateGrants(c *checker) {
	for i, name := range u.Databases.List() {
		if name == "" || strings.Contains(name, "*") {
			c.Fail(&u.Databases.List()[i], "give a database's whole name; there are no patterns here")
		}
	}
	for i, name := range u.Tables.List() {
		if database, table, _ := strings.Cut(name, "."); database == "" || table == "" || strings.Contains(name, "*") {
			c.Fail(&u.Tables.List()[i], "write it like shop.orders; for all of a database's tables, list it under databases")
		}
	}
}

func validateAddress(c *checker, address *string) (host string, ok bool) {
	host, port, err := net.SplitHostPort(*address)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	if err != nil {
		c.Fail(address, "%q is not host:port; write it like 127.0.0.1:8123", *address)
	}
	return host, err == nil
}

func isLoopback(host string) bool {
	ip, err := netip.ParseAddr(host)
	return strings.EqualFold(host, "localhost") || err == nil && ip.IsLoopback()
}
