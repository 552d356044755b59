package forecast

import (
	"errors"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/propolis-store/propolis/durability"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// near allows for a figure that is quoted to two or three digits.
func near(got, want float64) bool { return math.Abs(got-want) <= 0.005*want }

func TestEveryCellOfThePapersTables(t *testing.T) {
	printed := strings.Split(strings.TrimSpace(string(must(os.ReadFile("testdata/paper-tables.tsv")))), "\n")[1:]
	var computed []string
	for _, table := range must(LevelTables(Alpha))[1:] {
		for _, row := range table.Rows {
			computed = append(computed, fmt.Sprintf("%d\t%d\t%v\t%v", *table.Level, row.Parities, row.Plain, row.Encrypted))
		}
	}
	// The paper's last row is one parity short, and the wire format goes on to 39.
	last := len(printed) - 1
	if printed[last] != "4\t90\t38\t19" {
		t.Fatalf("the paper's last row is %q", printed[last])
	}
	if want := slices.Concat(printed[:last], []string{"4\t91\t38\t19", "4\t92\t39\t19"}); !slices.Equal(computed, want) {
		t.Errorf("got\n%s\nwant\n%s", strings.Join(computed, "\n"), strings.Join(want, "\n"))
	}
}

func TestLevelsAndWhereTheWireFormatDiffers(t *testing.T) {
	entry := func(e Entry) string {
		if e.Differs {
			return fmt.Sprintf("%d+%d≠%d+%d", e.Chunks, e.Parities, e.Wire.Chunks, e.Wire.Parities)
		}
		return fmt.Sprintf("%d+%d", e.Chunks, e.Parities)
	}
	tables := must(LevelTables(Alpha))
	for level, want := range []string{
		"128+0 64+0 1+0 []",
		"119+9 59+9 1+2 []",
		"107+21 53+21 1+4 []",
		"97+31 48+31 1+5≠1+8 []",
		"37+89≠39+89 18+89≠20+87 1+19≠1+16 [87 89 91 92]",
	} {
		table := tables[level]
		var differing []int
		for _, row := range table.Rows {
			if row.Differs {
				differing = append(differing, row.Parities)
			}
		}
		if got := fmt.Sprintf("%s %s %s %v", entry(table.Plain), entry(table.Encrypted), entry(table.Single), differing); got != want {
			t.Errorf("%v: %s, want %s", table.Level, got, want)
		}
	}
	if group, root := tables[4].Plain.Wire.Failure, tables[4].Single.Wire.Failure; !near(group, 2.46e-6) || !near(root, 7.6e-6) {
		t.Errorf("at paranoid a group fails with %v and the root with %v", group, root)
	}
}

func TestTableForALossThatNoLevelAssumes(t *testing.T) {
	table := must(NewTable(0.2, 1e-9))
	full := must(ParitiesWithin(128, 0.2, 1e-9))
	if table.Level != nil || table.Plain.Wire != nil || table.Plain.Chunks != full.Chunks || table.Single.Parities != 12 {
		t.Errorf("%+v", table)
	}
	if _, err := NewTable(0.99, Alpha); !errors.Is(err, durability.ErrUnreachable) {
		t.Errorf("at 99%% loss: %v", err)
	}
	if _, err := NewTable(1, Alpha); !errors.Is(err, durability.ErrInvalid) {
		t.Errorf("at 100%% loss: %v", err)
	}
}

func TestParities(t *testing.T) {
	within, added := must(ParitiesWithin(128, 0.1, 0.1)), must(ParitiesToAdd(111, 0.1, 0.1))
	if within != added || within.Parities != 17 || within.Total != 128 || within.Failure > 0.1 || within.Failure < 0.08 {
		t.Errorf("%+v and %+v", within, added)
	}
}
