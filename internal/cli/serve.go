package cli

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"log/slog"
	"net"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/gateway"
	"github.com/propolis-store/propolis/repo"
)

type serveCommand struct {
	*app
	listen, token string
	readOnly      bool
	scrub, idle   optional[time.Duration]
	level         optional[propolis.Level]
	survive       optional[int]
	maxUpload     optional[int64]
	maxEntries    optional[int]
	maxConcurrent optional[int]
}

func (a *app) serveCommand() *cobra.Command {
	c := &serveCommand{app: a}
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Serve a web page and Bee's HTTP API for your stores",
		Long: `Serve a web page for your stores, and the HTTP API of Bee, the node of the Swarm
network. The page shows whether everything is safe, and lets you store, find, download
and repair files. The URL is printed on stdout, and the log on stderr. After Ctrl-C,
requests that are under way get 30 seconds to finish.

Anyone who can reach the gateway and knows a reference can read that file. If you
listen on an address that other machines can reach, then writing and listing entries
need a token.`,
		Example: `  propolis serve --scrub 24h
  propolis serve --listen :8080 --read-only`,
		Args: wantArgs(0, 0, "no arguments"),
		RunE: a.run(c.run),
	}
	flags := cmd.Flags()
	flags.StringVar(&c.listen, "listen", "127.0.0.1:1633", "listen on this `ADDR`")
	flags.StringVar(&c.token, "token", "", "require this bearer `TOKEN` for writing and for listing entries ($PROPOLIS_TOKEN keeps it out of ps)")
	flags.BoolVar(&c.readOnly, "read-only", false, "refuse all writes")
	addFlag(cmd, &c.scrub, "scrub", parseInterval, "check and repair every entry each `INTERVAL`, such as 12h or 7d")
	addLevelFlag(cmd, &c.level, "the `LEVEL` for uploads that do not give one (default medium)")
	addSurviveFlag(cmd, &c.survive)
	addFlag(cmd, &c.maxUpload, "max-upload", positive(parseSize), "refuse an upload of more than `SIZE` (default 64GiB)")
	addFlag(cmd, &c.maxEntries, "max-entries", positive(parseCount), "refuse a collection of more than `N` entries (default 100000)")
	addFlag(cmd, &c.maxConcurrent, "max-concurrent", positive(parseCount), "refuse more than `N` requests at once (default 512)")
	addFlag(cmd, &c.idle, "idle-timeout", parseInterval, "drop a client that stalls for this `TIME` (default 1m)")
	return cmd
}

func (c *serveCommand) run(ctx context.Context, _ []string) error {
	if !strings.Contains(c.listen, ":") && strings.Trim(c.listen, "0123456789") == "" {
		c.listen = "127.0.0.1:" + c.listen
	}
	if _, _, err := net.SplitHostPort(c.listen); err != nil {
		return usagef("--listen takes HOST:PORT, such as 127.0.0.1:1633")
	}
	log := c.logger()
	var defaults repo.Protection
	r, err := c.openRepo(ctx, func(opts *repo.Options) {
		opts.Passphrase.Ask = nil // a request must not wait for the terminal
		opts.Defaults.Survive = cmp.Or(c.survive.value, opts.Defaults.Survive)
		opts.Warn, defaults = func(message string) { log.Warn(withoutKeys(message)) }, opts.Defaults
	})
	if err != nil {
		return err
	}
	defer r.Close()
	// A promise that can never be kept is a mistake, and a store that is down is not.
	if defaults.Survive != nil {
		if _, err := propolis.PlanPut(ctx, r.Store(), 0, propolis.WithSurvive(*defaults.Survive)); errors.Is(err, propolis.ErrOption) {
			return err
		}
	}
	opts := gateway.Options{
		Token: cmp.Or(c.token, os.Getenv("PROPOLIS_TOKEN")), ReadOnly: c.readOnly, Level: cmp.Or(c.level.value, defaults.Level), Logger: log,
		MaxUploadSize: c.maxUpload.or(0), MaxEntries: c.maxEntries.or(0), MaxConcurrent: c.maxConcurrent.or(0), IdleTimeout: c.idle.or(0),
	}
	for _, weakness := range r.Weaknesses(ctx) {
		c.warn("%s", weakness)
	}

	l, err := new(net.ListenConfig).Listen(ctx, "tcp", c.listen)
	if err != nil {
		return withHint(err, "choose another address with --listen")
	}
	defer l.Close()
	if addr, ok := l.Addr().(*net.TCPAddr); opts.Token == "" && !c.readOnly && (!ok || !addr.IP.IsLoopback()) {
		opts.Token = rand.Text() // which nobody is told
		c.warn("%s is not loopback and there is no token, so writes and the catalogue are refused: set PROPOLIS_TOKEN, or --read-only", c.listen)
	}
	g, err := gateway.ForRepo(r, opts)
	if err != nil {
		return err
	}
	listening := struct {
		URL string `json:"url"`
	}{"http://" + l.Addr().String()}
	if err := c.result(listening, func(p *printer) { p.line("%s", listening.URL) }); err != nil {
		return err
	}
	opts.Logger.Info("listening", "url", listening.URL, "stores", r.Names())

	collectEarly(readingGrowth)
	var scrubbing sync.WaitGroup
	defer scrubbing.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	if c.scrub.value != nil {
		scrubbing.Go(func() { scrubEvery(ctx, g, *c.scrub.value, opts.Logger) })
	}
	return g.Serve(ctx, l)
}

func (o *output) logger() *slog.Logger {
	opts := new(slog.HandlerOptions)
	if o.quiet {
		opts.Level = slog.LevelWarn
	}
	if o.json {
		return slog.New(slog.NewJSONHandler(o.stderr, opts))
	}
	return slog.New(slog.NewTextHandler(o.stderr, opts))
}

// scrubEvery starts at once, so that a gateway which is restarted often still scrubs.
func scrubEvery(ctx context.Context, g *gateway.Gateway, interval time.Duration, log *slog.Logger) {
	for ctx.Err() == nil {
		if _, err := g.Scrub(ctx); err != nil && ctx.Err() == nil {
			log.Error("scrub failed", "error", err)
		}
		select {
		case <-time.After(interval):
		case <-ctx.Done():
		}
	}
}
