package s3name_test

import (
	"strings"
	"testing"

	"github.com/propolis-store/propolis/internal/s3name"
)

var names = map[string]s3name.Name{
	"S3://b/":                             {Bucket: "b"},
	"s3://b?profile=work":                 {Bucket: "b", Profile: "work"},
	"s3://b/p/?profile=me@corp/Admin":     {Bucket: "b", Prefix: "p", Profile: "me@corp/Admin"},
	"s3://b/p?anonymous=true&profile=a+b": {Bucket: "b", Prefix: "p", Profile: "a+b", Anonymous: true},
	"s3://b/p?anonymous":                  {Bucket: "b", Prefix: "p", Anonymous: true},
	"s3://b/p?profile=a%2Cb c":            {Bucket: "b", Prefix: "p", Profile: "a,b c"},
	"s3://b/ä b+c%20#&":                   {Bucket: "b", Prefix: "ä b+c%20#&"},
	"s3://b/what?":                        {Bucket: "b", Prefix: "what?"},
	"s3://b/a?b=c/d":                      {Bucket: "b", Prefix: "a?b=c/d"},
	"s3://b/a?key=1?profile=default":      {Bucket: "b", Prefix: "a?key=1", Profile: "default"},
}

func TestNames(t *testing.T) {
	for text, want := range names {
		if got, err := s3name.Parse(text); got != want {
			t.Errorf("%q gives %#v, %v", text, got, err)
		}
	}
}

func TestBadNamesAreRefusedWithoutTheirSecrets(t *testing.T) {
	for _, text := range []string{
		"b/p", "s3://", "s3://?profile=a", "s3://b?x=hunter2", "s3://id:hunter2@b", "s3://id:hunter2/more@b",
		"s3://b/p?profile", "s3://b/p?profile=", "s3://b/p?profle=a", "s3://b/p?Profile=a", "s3://b/p?profile=a&profile=b",
		"s3://b/p?profile=%zz", "s3://b/p?profile=%0A", "s3://b/p?anon", "s3://b/p?anonymous=false", "s3://b/p?region=x",
		"s3://b/p?aws_secret_access_key=hunter2/x", "s3://b/p?profile=a&x=hunter2", "s3://b/p?X-Amz-Signature=hunter2",
	} {
		if n, err := s3name.Parse(text); err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q gives %#v, %v", text, n, err)
		}
	}
}

func FuzzANameSurvivesBeingWrittenDown(f *testing.F) {
	for text := range names {
		f.Add(text)
	}
	f.Add("s3://b/p?profile/")
	f.Fuzz(func(t *testing.T, text string) {
		n, err := s3name.Parse(text)
		if err != nil {
			return
		}
		if again, err := s3name.Parse(n.String()); again != n {
			t.Errorf("%q gives %#v, and then %#v, %v", text, n, again, err)
		}
	})
}
