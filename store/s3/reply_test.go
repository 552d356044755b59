package s3

import (
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/propolis-store/propolis/internal/packs/packstore/packtest"
	"github.com/propolis-store/propolis/store"
)

// impostors are what stands where S3 was expected.
var impostors = map[string]http.HandlerFunc{
	"bare 404":  http.NotFound,
	"bare 403":  func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusForbidden) },
	"bare 416":  func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusRequestedRangeNotSatisfiable) },
	"empty 200": func(http.ResponseWriter, *http.Request) {},
	"JSON":      func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, `{"status":"ok"}`) },
	"redirect":  func(w http.ResponseWriter, r *http.Request) { http.Redirect(w, r, "/login", http.StatusFound) },
	"sign-in page": func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, "<!DOCTYPE html><html><body>Sign in</body></html>")
	},
	"web server": func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("ETag", `"page"`)
		http.ServeContent(w, r, "index.html", time.Unix(1e9, 0), strings.NewReader(strings.Repeat("<p>Welcome</p>", 10000)))
	},
	"error with 200": func(w http.ResponseWriter, _ *http.Request) { refuse(w, http.StatusOK, "InternalError", "") },
}

func TestOnlyS3IsBelieved(t *testing.T) {
	t.Parallel()
	for name, impostor := range impostors {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			f, chunks, ctx := newFake(t), packtest.Chunks(name, 3, 100), t.Context()
			s, note := open(t, f.options(t)), store.Note{Name: "note", Data: []byte("text")}
			packtest.Save(t, s, chunks[:2])
			relabel(t, s, "label")
			if err := errors.Join(s.WriteNotes(ctx, note), s.Put(ctx, chunks[2:])); err != nil {
				t.Fatal(err)
			}
			for _, listings := range []string{"true", "false"} {
				f.answer(func(w http.ResponseWriter, r *http.Request) bool {
					if listings == "true" && r.URL.Query().Has("list-type") {
						return false
					}
					impostor(w, r)
					return true
				})
				_, labelErr := s.Label(ctx)
				_, noteErr := s.ReadNote(ctx, note.Name)
				errs := []error{labelErr, noteErr, s.Flush(ctx), s.WriteNotes(ctx, store.Note{Name: "new"}), s.RemoveNotes(ctx, note.Name)}
				errs = slices.Concat(errs, packtest.Read(ctx, s, chunks[:2]), packtest.Read(ctx, open(t, f.options(t)), chunks[:2]))
				if listings == "false" {
					_, err := s.ListNotes(ctx, "")
					errs = append(errs, err)
				}
				for i, err := range errs {
					if expectUnreachable(t, err); errors.Is(err, fs.ErrNotExist) || !strings.Contains(fmt.Sprint(err), "not as S3 does") {
						t.Errorf("%s listings, call %d: %v", listings, i, err)
					}
				}
			}
		})
	}
}

func TestOtherBytesUnderAPacksNameAreNotDamage(t *testing.T) {
	t.Parallel()
	f, chunks := newFake(t), packtest.Chunks("other bytes", 2, 100)
	packtest.Save(t, open(t, f.options(t)), chunks)
	f.answer(func(w http.ResponseWriter, r *http.Request) bool {
		if !strings.HasSuffix(r.URL.Path, ".pack") {
			return false
		}
		http.ServeContent(w, r, "notice.txt", time.Unix(1e9, 0), strings.NewReader(strings.Repeat("blocked\n", 1000)))
		return true
	})
	expectUnreachable(t, packtest.Read(t.Context(), open(t, f.options(t)), chunks)...)
}

func TestTroubleWithOnePackIsNotTroubleWithTheStore(t *testing.T) {
	t.Parallel()
	for code, status := range map[string]int{
		"InvalidObjectState": http.StatusForbidden, "AccessDenied": http.StatusForbidden,
		"KMS.DisabledException": http.StatusBadRequest, "InternalError": http.StatusInternalServerError,
	} {
		t.Run(code, func(t *testing.T) {
			t.Parallel()
			f, chunks := newFake(t), packtest.Chunks(code, 30, 100)
			packtest.Save(t, open(t, f.options(t)), chunks[:10])
			troubled := f.keys(".pack")
			packtest.Save(t, open(t, f.options(t)), chunks[10:20])
			f.answer(func(w http.ResponseWriter, r *http.Request) bool {
				if !slices.Contains(troubled, keyOf(r)) {
					return false
				}
				refuse(w, status, code, "")
				return true
			})
			s := open(t, f.options(t))
			packtest.Save(t, s, chunks[20:])
			packtest.Expect(t, s, chunks[10:])
			errs := packtest.Read(t.Context(), s, chunks[:10])
			expectUnreachable(t, errs...)
			if text := fmt.Sprint(errs[0]); code == "InvalidObjectState" && (!strings.Contains(text, "archive") || !strings.Contains(text, ".pack")) {
				t.Errorf("the error is %q", text)
			}
		})
	}
}

func TestTheListingTellsWhetherAForbiddenFileIsAbsent(t *testing.T) {
	t.Parallel()
	f := newFake(t)
	f.answer(func(w http.ResponseWriter, r *http.Request) bool {
		if r.Method != http.MethodGet || keyOf(r) == "" || (len(f.keys(keyOf(r))) > 0 && !strings.HasSuffix(keyOf(r), "private")) {
			return false
		}
		refuse(w, http.StatusForbidden, "AccessDenied", "")
		return true
	})
	s := open(t, f.options(t))
	expectLabel(t, s, "")
	relabel(t, s, "label")
	if err := s.WriteNotes(t.Context(), store.Note{Name: "private", Data: []byte("text")}); err != nil {
		t.Fatal(err)
	}
	for name, absent := range map[string]bool{"priv": true, "private": false} {
		if _, err := s.ReadNote(t.Context(), name); err == nil || errors.Is(err, fs.ErrNotExist) != absent {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestAPolicyMayAllowOnlyTheStoresOwnPrefixToBeListed(t *testing.T) {
	t.Parallel()
	f := newFake(t)
	f.answer(func(w http.ResponseWriter, r *http.Request) bool {
		if keyOf(r) != "" || r.FormValue("prefix") == "some prefix/" {
			return false
		}
		refuse(w, http.StatusForbidden, "AccessDenied", "")
		return true
	})
	s := open(t, f.options(t))
	relabel(t, s, "label")
	err := s.WriteNotes(t.Context(), store.Note{Name: "a"}, store.Note{Name: "b"})
	if notes, listErr := s.ListNotes(t.Context(), "b"); len(notes) != 1 || notes[0].Name != "b" {
		t.Error(notes, err, listErr)
	}
}

func TestAnUploadWhoseReplyWasLostCountsInALockedBucket(t *testing.T) {
	t.Parallel()
	f, chunks := newFake(t), packtest.Chunks("reply lost", 1, 100)
	f.writeOnce()
	locked, lost := f.intercept, new(atomic.Bool)
	f.answer(func(w http.ResponseWriter, r *http.Request) bool {
		if r.Method == http.MethodPut && !lost.Swap(true) {
			f.ServeHTTP(httptest.NewRecorder(), r)
			panic(http.ErrAbortHandler)
		}
		return locked(w, r)
	})
	s := open(t, f.options(t))
	packtest.Save(t, s, chunks)
	packtest.Expect(t, open(t, f.options(t)), chunks)

	first, other := store.Note{Name: "n", Data: []byte("this")}, store.Note{Name: "n", Data: []byte("that")}
	if err := s.WriteNotes(t.Context(), first); err != nil {
		t.Fatal(err)
	}
	if err := s.WriteNotes(t.Context(), other); !errors.Is(err, fs.ErrPermission) {
		t.Errorf("other bytes of the same length: %v", err)
	}
}

func TestTheServiceCorrectsTheRegion(t *testing.T) {
	isolate(t)
	for _, region := range []string{"", "us-west-2"} {
		f, wrong := newFake(t), new(atomic.Int32)
		f.answer(func(w http.ResponseWriter, r *http.Request) bool {
			switch {
			case r.URL.Query().Has("location"):
				refuse(w, http.StatusForbidden, "AccessDenied", "")
			case strings.Contains(r.Header.Get("Authorization"), "/eu-west-1/"):
				return false
			default:
				wrong.Add(1)
				w.WriteHeader(http.StatusBadRequest)
				fmt.Fprint(w, "<Error><Code>AuthorizationHeaderMalformed</Code><Region>eu-west-1</Region></Error>")
			}
			return true
		})
		o := f.options(t)
		o.Region = region
		relabel(t, open(t, o), "label")
		if n := wrong.Load(); n != 1 {
			t.Errorf("region %q: %d requests to the wrong one", region, n)
		}
	}
}

func TestAWrongClockIsNamed(t *testing.T) {
	t.Parallel()
	f := newFake(t)
	f.answer(func(w http.ResponseWriter, _ *http.Request) bool {
		refuse(w, http.StatusForbidden, "RequestTimeTooSkewed", "")
		return true
	})
	_, err := open(t, f.options(t)).Label(t.Context())
	if text := fmt.Sprint(err); !strings.Contains(text, "clock") || strings.Contains(text, "credentials") {
		t.Errorf("the error is %q", text)
	}
}

func TestAnonymousAccessOnlyReadsAndSignsNothing(t *testing.T) {
	t.Parallel()
	f, chunks := newFake(t), packtest.Chunks("public", 5, 100)
	packtest.Save(t, open(t, f.options(t)), chunks)
	f.answer(func(_ http.ResponseWriter, r *http.Request) bool {
		if r.Method != http.MethodGet || r.Header.Get("Authorization")+r.Header.Get("X-Amz-Security-Token") != "" {
			t.Errorf("%s with %v", r.Method, r.Header)
		}
		return false
	})
	s := openURL(t, testURL+"?anonymous", f.options(t))
	packtest.Expect(t, s, chunks)
	for _, err := range []error{s.SetLabel(t.Context(), nil), s.RemoveNotes(t.Context(), "note")} {
		if !errors.Is(err, fs.ErrPermission) || !strings.Contains(err.Error(), "?anonymous") {
			t.Errorf("a change gives %v", err)
		}
	}
}
