// Package gateway puts a store behind Bee's HTTP API, so that Swarm's clients,
// browsers and video players get verified reads that rebuild what is missing. It
// also serves a web page at /, and routes of its own under /propolis/v1/, where
// openapi.yaml describes them all.
//
// Anyone who can reach it and knows a reference can read that file. Writing, and
// reading the catalogue, take [Options.Token] or, if there is none, a client on the
// same machine. A page from another web site, or one that was uploaded, can never do
// either.
package gateway

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"time"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/repo"
	"github.com/propolis-store/propolis/store"
)

// The limits of a zero [Options].
const (
	DefaultMaxUploadSize = 64 << 30
	DefaultMaxEntries    = 100_000
	DefaultMaxConcurrent = 512
	DefaultIdleTimeout   = time.Minute
)

// Options configure a [Gateway]. The zero value is a safe one for loopback.
type Options struct {
	// Token, if set, is the bearer token that writes and the catalogue need.
	Token string
	// ReadOnly refuses all writes, and shows the catalogue only to clients with the Token.
	ReadOnly bool

	// Catalogue is the path of the file that lists the pins on this machine, as
	// [repo.Home] has it. If it is empty, a pin outlasts the Gateway only if the
	// store keeps its record, and that of an encrypted upload never does.
	Catalogue string
	// StoreNames are the names by which the catalogue knows these stores.
	StoreNames []string

	// Level is used for uploads that do not specify one. If nil it is medium, as with Bee.
	Level *propolis.Level
	// Replicas and Survive are [propolis.WithReplicas] and [propolis.WithSurvive]
	// for every upload.
	Replicas int
	Survive  *int

	// MaxUploadSize bounds the bytes of one upload, and MaxEntries its files.
	MaxUploadSize int64
	MaxEntries    int
	// MaxConcurrent bounds the requests that use the store at one time.
	MaxConcurrent int
	// IdleTimeout is how long a client may go without sending or receiving a byte before
	// it is disconnected.
	IdleTimeout time.Duration

	// Logger gets a record for each request, with no key or file name in it. If nil,
	// nothing is logged.
	Logger *slog.Logger
}

// A Gateway is an [http.Handler]. It must be mounted at the root of its host.
type Gateway struct {
	opts    Options
	store   store.Store
	repo    *repo.Repo
	mux     *http.ServeMux
	metrics *metrics
	tags    tags
	// levelGiven says that the owner chose the level of uploads.
	levelGiven bool

	slots chan struct{} // one for each request that uses the store
	ample chan struct{} // one for each of those that may take much memory
}

// New returns a gateway to st. The caller must still close st.
func New(st store.Store, opts Options) (*Gateway, error) {
	settings := repo.Options{Home: repo.Home{Catalogue: opts.Catalogue}, Defaults: repo.Protection{Replicas: &opts.Replicas, Survive: opts.Survive}}
	if opts.Logger != nil {
		settings.Warn = func(message string) { opts.Logger.Warn(message) }
	}
	return ForRepo(repo.New(st, opts.StoreNames, settings), opts)
}

// ForRepo returns a gateway to r. The caller must still close r. The repo's own
// options stand in for Catalogue, StoreNames, Replicas and Survive.
func ForRepo(r *repo.Repo, opts Options) (*Gateway, error) {
	opts.MaxUploadSize = cmp.Or(opts.MaxUploadSize, DefaultMaxUploadSize)
	opts.MaxEntries = cmp.Or(opts.MaxEntries, DefaultMaxEntries)
	opts.MaxConcurrent = cmp.Or(opts.MaxConcurrent, DefaultMaxConcurrent)
	opts.IdleTimeout = cmp.Or(opts.IdleTimeout, DefaultIdleTimeout)
	if min(opts.MaxUploadSize, int64(opts.MaxEntries), int64(opts.MaxConcurrent), int64(opts.IdleTimeout)) < 0 {
		return nil, fmt.Errorf("%w: a limit of the gateway is negative", propolis.ErrOption)
	}
	levelGiven := opts.Level != nil
	opts.Level = new(*cmp.Or(opts.Level, new(propolis.Medium)))
	opts.Logger = cmp.Or(opts.Logger, slog.New(slog.DiscardHandler))

	const ampleRequests = 4
	g := &Gateway{
		opts: opts, store: r.Store(), repo: r, mux: http.NewServeMux(), metrics: newMetrics(), levelGiven: levelGiven,
		slots: make(chan struct{}, opts.MaxConcurrent), ample: make(chan struct{}, ampleRequests),
	}
	g.register()
	return g, nil
}

// ServeHTTP implements [http.Handler].
func (g *Gateway) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("X-Content-Type-Options", "nosniff")
	shareContent(w.Header(), r)
	g.mux.ServeHTTP(w, r)
}

// Serve answers on l until ctx ends, and then gives the requests under way half a
// minute to finish. It closes l.
func (g *Gateway) Serve(ctx context.Context, l net.Listener) error {
	const grace = 30 * time.Second
	requests, abandon := context.WithCancel(context.WithoutCancel(ctx))
	defer abandon()
	server := &http.Server{
		Handler:           g,
		BaseContext:       func(net.Listener) context.Context { return requests },
		ReadHeaderTimeout: min(10*time.Second, g.opts.IdleTimeout),
		IdleTimeout:       g.opts.IdleTimeout,
		MaxHeaderBytes:    64 << 10,
		ErrorLog:          slog.NewLogLogger(g.opts.Logger.Handler(), slog.LevelWarn),
	}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(l) }()
	select {
	case err := <-failed:
		return errors.Join(err, server.Close())
	case <-ctx.Done():
	}

	deadline, cancel := context.WithTimeout(requests, grace)
	defer cancel()
	if server.Shutdown(deadline) != nil {
		g.opts.Logger.Warn("cut off the requests that were still under way")
	}
	return server.Close()
}
