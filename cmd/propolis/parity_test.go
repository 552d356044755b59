package main

import (
	"bufio"
	"encoding/json"
	"errors"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/repo"
)

// serve starts a gateway until the test ends, and returns its URL.
func (u *user) serve(args ...string) (url string, cmd *exec.Cmd) {
	cmd = u.command(u.t.Context(), "propolis", append([]string{"serve", "--listen", "127.0.0.1:0"}, args...)...)
	stdout, err := cmd.StdoutPipe()
	if err != nil || cmd.Start() != nil {
		u.t.Fatal("cannot start:", err)
	}
	u.t.Cleanup(func() { _ = cmd.Wait() }) // the end of the test's context has killed it
	url, _ = bufio.NewReader(stdout).ReadString('\n')
	return strings.TrimSpace(url), cmd
}

// removeFiles deletes up to count files that match a pattern, or all if count is negative.
func (u *user) removeFiles(pattern string, count int) error {
	paths, err := filepath.Glob(u.path(pattern))
	if len(paths) == 0 {
		return errors.Join(err, errors.New("nothing matches "+pattern))
	}
	for i, path := range paths {
		if count < 0 || i < count {
			err = errors.Join(err, os.RemoveAll(path))
		}
	}
	return err
}

func TestTheCommandAndTheGatewayGiveTheSameReport(t *testing.T) {
	t.Parallel()
	for name, test := range map[string]struct {
		stores, config string
		// Removing count files that match the pattern does the damage.
		pattern       string
		count         int
		unlisted      bool
		before, after propolis.Status
	}{
		"no damage":         {stores: "a"},
		"a pack":            {stores: "a", pattern: "a/*.pack", count: 1, before: propolis.Damaged},
		"every pack":        {stores: "a", pattern: "a/*.pack", count: -1, before: propolis.Lost, after: propolis.Lost},
		"a record":          {stores: "a", pattern: "a/notes/rec-*", count: 1, before: propolis.Damaged},
		"loose chunks":      {stores: "loose:a", pattern: "a/[0-9a-f]*", count: 2, before: propolis.Damaged},
		"a member":          {stores: "a,b,c", pattern: "b/*", count: -1, before: propolis.Damaged, after: propolis.Damaged},
		"two members":       {stores: "a,b,c", pattern: "[ab]/*", count: -1, before: propolis.Unknown, after: propolis.Unknown},
		"a greater promise": {stores: "a,b,c", config: "survive = 2", unlisted: true, before: propolis.Damaged},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			for verb, want := range map[string]propolis.Status{"check": test.before, "repair": test.after} {
				u := newUser(t)
				u.env = append(u.env, "PROPOLIS_STORE="+test.stores, "PROPOLIS_CONFIG="+u.path("config.toml"))
				err := errors.Join(os.Mkdir(u.path("folder"), 0o700), os.WriteFile(u.path("config.toml"), nil, 0o600),
					os.WriteFile(u.path("folder/large"), content(1, 200_000), 0o600), os.WriteFile(u.path("folder/small"), content(2, 10), 0o600))
				ref := strings.TrimSpace(u.run(nil, "put", "folder"))
				if test.unlisted {
					u.run(nil, "forget", ref)
				}
				if test.pattern != "" {
					err = errors.Join(err, u.removeFiles(test.pattern, test.count))
				}
				// Each side gets the same damage, at the same paths.
				if err := errors.Join(err, os.WriteFile(u.path("config.toml"), []byte(test.config), 0o600), os.CopyFS(u.dir+".copy", os.DirFS(u.dir))); err != nil {
					t.Fatal(err)
				}
				var command repo.Report
				if o := u.try(t.Context(), nil, "propolis", verb, "--json", ref); json.Unmarshal([]byte(o.stdout), &command) != nil {
					t.Fatalf("%s: %+v", verb, o)
				}
				if err := errors.Join(os.RemoveAll(u.dir), os.Rename(u.dir+".copy", u.dir)); err != nil {
					t.Fatal(err)
				}
				url, _ := u.serve()
				if gateway := askGateway(t, url, verb, ref); command.Status != want || !reflect.DeepEqual(gateway, command) {
					t.Errorf("%s should say %v\ncommand: %+v\ngateway: %+v", verb, want, command, gateway)
				}
			}
		})
	}
}

// askGateway checks or repairs a reference, and returns the answer in the command's form.
func askGateway(t *testing.T, url, verb, ref string) repo.Report {
	method := map[string]string{"check": http.MethodGet, "repair": http.MethodPost}[verb]
	req, err := http.NewRequestWithContext(t.Context(), method, url+"/propolis/v1/"+verb+"/"+ref, nil)
	if err != nil {
		t.Fatal(err)
	}
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		t.Fatal(err)
	}
	defer resp.Body.Close()
	var answer struct {
		repo.Health
		Verdict          propolis.Status
		Indexes, Records []repo.Fault
	}
	if err := json.NewDecoder(resp.Body).Decode(&answer); err != nil || resp.StatusCode != http.StatusOK {
		t.Fatalf("%s: %s (%v)", verb, resp.Status, err)
	}
	return repo.Report{Status: answer.Verdict, Files: []repo.Health{answer.Health}, Indexes: answer.Indexes, Records: answer.Records}
}
