import pytest
from support.tables import SAMPLES, WOOD, File, read, refusal, wood

from dispatchkit import CaseError, case_names, load, solve

ROW = "{name},{p_min},{p_max},{quadratic},{linear},{constant}"
BACKWARDS = "{name},{p_min},{p_max},{constant},{linear},{quadratic}"
SPACED = ROW.replace(",", " ")
TERMS = ("quadratic", "linear", "constant")
ABC = "unit,pmin,pmax,a,b,c"


def units(content, **options):
    found = read("case", content, **options)["units"]
    return [{key: value for key, value in unit.items() if value != []} for unit in found]


@pytest.mark.parametrize(
    "text",
    [
        wood("Unit No.,Pg min,Pg max,a_i,b_i,c_i"),
        wood("GENERATOR,MINIMUM OUTPUT,MAXIMUM OUTPUT,C2,C1,C0"),
        wood("Gen,Min MW,Max MW,a0,a1,a2", BACKWARDS),
        wood("Plant,Lower limit,Upper limit,α,β,γ", BACKWARDS),
        wood("name,pmin_mw,pmax_mw,cost_a,cost_b,cost_c"),
        wood("name,P(min),Capacity [MW],Quadratic cost coefficient,Linear cost,No-load cost"),
        wood("name,Pmin/MW,Pmax in MW,$/MW²h,$/MWh,$/h"),
        wood(r"Unit,P_i^{\min},P_i^{\max},a_i (\$/MW ²),b_i (\$/MW),c_i (\$)"),
        wood('Unit,"Pmin\n(MW)","Pmax\n(MW)",a (Rs/(MW)2hr),b (Rs/MWhr),c (Rs/hr)'),
        wood("Unit,Limits (MW),,Cost coefficients,,\n,min,max,a,b,c"),
        wood(",Output,,Fuel cost,,\nUnit,min,max,a,b,c\n-,MW,MW,$/MW2h,$/MWh,$/h"),
        wood(",pmin,pmax,a,b,c"),
        wood("Kraftwerk,pmin,pmax,a,b,c"),
        wood(
            "Table 1: Data, 3 units\n\n" + ABC, footer="Total,300,1200\nSource: Wood, 1996, p. 31"
        ),
        wood("sep=;\n" + ABC.replace(",", ";"), ROW.replace(",", ";")),
        wood(ABC.replace(",", ";"), ROW.replace(",", ";")).replace(".", ","),
        wood(ABC.replace(",", " "), SPACED).replace(".", ","),
        wood("Table 1. Data of the 3 units\nUnit P min (MW) P max (MW) a ($/MW2 h) b c", SPACED),
        wood("Unit Pmin Pmax a b c\n(MW) (MW) ($/MW2h) ($/MWh) ($/h)", SPACED),
        wood("# name pmin pmax a b c", SPACED),
        wood("Unit  Min  Max  a  b  c  Owned by", SPACED.replace(" ", "  ") + "  The city"),
        wood(
            "| Unit | Pmin | Pmax | **a** | b | c |\n|--|--:|---|---|---|---|", f"|{ROW}|"
        ).replace(",", " | "),
        wood(
            "\\begin{tabular}{lrrrrr}\\hline\n"
            r"Unit & $P^{\min}$ & $P^{\max}$ & $\alpha_i$ & $\beta_i$ & $\gamma_i$ \\ \hline",
            BACKWARDS.replace(",", " & ") + r" \\",
            r"\end{tabular}",
        ),
        wood("unit,range (MW),a,b,c", ROW.replace("},{p_max", "}-{p_max")),
        wood(ABC, "{name},{p_min} MW,{p_max} MW,{quadratic:E},${linear},${constant}"),
        wood(
            "unit,min (kW),max (kW),a ($/MW2h),b ($/MWh),c ($/h)",
            "{name},{p_min}000,{p_max}000,{quadratic},{linear},{constant}",
        ),
        wood(
            "unit,pmin,pmax,cost", "{name},{p_min},{p_max},{quadratic}P² + {linear}P + {constant}"
        ),
        wood(
            "unit cost min max", "{name} {constant} + {linear}*P + {quadratic}*P**2 {p_min} {p_max}"
        ),
        wood(ABC + ",Fuel,Zone,Qmin,Min up (h)", ROW + ",coal,North,-20,8"),
        wood(ABC + ",status", ROW + ",1", "G4,10,20,0.001,5,100,0"),
        wood("unit,pmin,pmax,a ($/MW2h),b,c,fuel price", ROW + ",2"),
        "unit,pmin,pmax,a (×10⁻³),b,c\n"
        "G1,150,600,1.562,7.92,561\nG2,100,400,1.94,7.85,310\nG3,50,200,4.82,7.97,78",
        f"{ABC},{ABC}\nG1,150,600,0.001562,7.92,561,G3,50,200,4.82×10−3,7.97,78\n"
        "G2,100,400,0.00194,7.85,310",
        "G1,G2,G3,\n150,100,50,min\n600,400,200,max\n"
        "561,310,78,a\n7.92,7.85,7.97,b\n0.001562,0.00194,0.00482,c",
        "Details,Values\n,G1,G2,G3,Remarks\nmin,150,100,50,ok\nmax,600,400,200,ok\n"
        "a,561,310,78,ok\nb,7.92,7.85,7.97,ok\nc,0.001562,0.00194,0.00482,ok",
        "G1 G2 G3\nP min (MW) 150 100 50\nP max (MW) 600 400 200\n"
        "a 561 310 78\nb 7.92 7.85 7.97\nc 0.001562 0.00194 0.00482",
        "Three units\nParameter,Units,G1,G2,G3\nPmin,MW,150,100,50\nPmax,MW,600,400,200\n"
        "a,$/h,561,310,78\nb,$/MWh,7.92,7.85,7.97\nc,$/MW2h,0.001562,0.00194,0.00482",
    ],
)
def test_every_layout_gives_the_same_units(text):
    assert units(text) == WOOD


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ((SAMPLES / "ambiguous.csv").read_text(), "'a' or 'c' could be the quadratic.*--columns"),
        ((SAMPLES / "no_header.txt").read_text(), "--columns"),
        (wood("unit,pmin,pmax,a ($/h),b ($/MWh),c ($/MW2h)"), "units say one thing"),
        (wood(ABC, footer="G4,50,200,78,7.97,0.00482"), "could be the quadratic"),
        (wood(ABC + ",alpha,beta,gamma", ROW + ",13.8,0.32,0.004"), "cost terms or emission"),
        ("min,max,alpha,beta,gamma\n10,75,80,-0.805,0.018", "cost terms or emission"),
        ("min,max,alpha (kg/h),beta,gamma\n10,75,80,0.805,0.018", "no column for linear"),
        (wood(ABC + ",fuel price", ROW + ",2"), "in money, or in heat"),
        (wood("unit,pmin,pmax,a (MBtu/MW2h),b,c"), "no column for fuel_price"),
        (wood(ABC + ",d", ROW + ",1e-7"), "what 'd' stands for"),
        (wood(ABC + ",status", ROW + ",1").replace("561,1", "561,#REF!"), "'#REF!' is not 1 or 0"),
        (wood(ABC + ",status", ROW + ",mothballed"), "'mothballed' is not 1 or 0"),
        (wood(ABC + ",zone", ROW + ",-").replace("561,-", "561,#N/A"), "cannot read '#N/A'"),
        (wood(ABC + ",=A1", ROW + ",3"), "a heading cannot be read: the formula"),
        (wood(ABC + "\n=A1,=B1,=C1,=D1,=E1,=F1"), "row 2.*never calculated"),
        (wood(ABC + ",commit,Cold start cost", ROW + ",yes,90"), "'Cold start cost': cannot tell"),
        (wood(ABC + ",heat.max", ROW + ",50"), "--heat-demand"),
        ("name,p_nom,p_nom_extendable,marginal_cost\nA,5,True,1", "capacity expansion"),
        ("name,p_nom,e_sum_max,marginal_cost\nA,5,90,1", "e_sum_max is set"),
        (wood(ABC + ",reserve (%)", ROW + ",2"), "percentage is not converted"),
        (wood("Table 2. Emission coefficients\n" + ABC), "no column for linear"),
        (wood("F = 0.5 a P^2 + b P + c\n" + ABC), "row 1: this formula halves"),
        (wood(ABC + ",Operating zones", ROW + ",[150-200] [220-300]"), "Operating zones"),
        ("min,max,Efficiency,Fuel cost ($/MWh)\n1,9,0.4,10", "of heat or of output"),
        ("min,max,Average heat rate,fuel price\n1,9,8+0.004P,2", "the whole cost"),
        ("min,max,Incremental cost\n1,9,8+0.004P+0.1P^2", "straight line"),
        ("p_nom,p_max_pu,marginal_cost\nbig,0.5,8", "big. is not a number"),
        (wood(ABC + ",ramp (MW/period)", ROW + ",2"), "'ramp .*: cannot tell what it holds"),
        (wood("unit,pmin,pmax,a (×10^3),b,c"), "multiply or divide"),
        (wood("unit,pmin (kW),pmax (kW),a,b,c"), "limits are not in MW"),
        (wood("unit,floor,pmax,a,b,c"), "no column for p_min; not recognised: 'floor'"),
        (wood("unit,pmin,pmax,q,linear,constant"), "no column for quadratic"),
        (wood(ABC + ",max", ROW + ",5"), "could both be p_max"),
        (wood(ABC).replace(".", ","), "row 2: 8 cells for 6 columns"),
        (wood(ABC.replace(",", " "), SPACED, "G4 50 200 7.9 78"), "row 5: 5 cells"),
        ("min;max;linear\n1;1.200;7", "could be 1.200 or 1200; pass --decimal"),
        (wood(ABC).replace("561", "n/a"), "'n/a' is not a number"),
        (ABC, "no units follow"),
        ("", "no table of units"),
    ],
)
def test_doubt_is_refused(text, words):
    with pytest.raises(CaseError, match=words):
        read("case", text)


def test_all_faults_are_listed_with_row_unit_and_cause():
    message = refusal("case", wood(ABC).replace("7.92", "about 8").replace("400", ""))
    assert "row 2, unit 'G1', 'b': 'about 8' is not a number" in message
    assert "row 3, unit 'G2', 'pmax': the cell is empty" in message


def test_the_reading_is_reported():
    file = File(wood(ABC + ",owner", BACKWARDS + ",us", "Total,300"))
    read("case", file)
    notes = "\n".join(file.notes)
    assert "'a' as constant, 'b' as linear, 'c' as quadratic; ignored 'owner'" in notes
    assert "row 5 'Total'" in notes


@pytest.mark.parametrize(
    "columns",
    [
        "a=quadratic",
        "c=constant, a=quadratic",
        "name,p_min,p_max,quadratic,linear,constant",
        "pmin,pmax,quadratic,linear,constant",
        "-,pmin,pmax,quadratic,b,c",
    ],
)
def test_columns_option_settles_doubt(columns):
    first = units((SAMPLES / "ambiguous.csv").read_text(), columns=columns)[0]
    assert (first["quadratic"], first["linear"], first["constant"]) == (0.4, 3, 0.6)


def test_columns_option_names_foreign_headings():
    text = wood("机组,下限,上限,二次,一次,常数")
    assert units(text, columns="name,p_min,p_max,quadratic,linear,constant") == WOOD
    assert (
        units(text, columns="下限=p_min,上限=p_max,二次=quadratic,一次=linear,常数=constant")
        == WOOD
    )
    assert "names 3 columns" in refusal("case", text, columns="p_min,p_max,linear")
    assert "not a known column" in refusal("case", wood(ABC), columns="a=qaudratic")
    assert "no column has that heading" in refusal("case", wood(ABC), columns="z=linear")


@pytest.mark.parametrize(
    "zones",
    [
        "[210 – 240][350 – 380]",
        "210-240; 350-380",
        "210-240,350-380",
        "(210, 240), (350, 380)",
        "[[210,240],[350,380]]",
        "[210 240; 350 380]",
        "[210 240] [350 380]",
        "210 to 240 and 350 to 380 MW",
        "210~240 / 350~380",
        "210,0-240,0 350,0-380,0",
    ],
)
@pytest.mark.parametrize("separator", [",", "\t", " "])
def test_spellings_of_zones(zones, separator):
    cell = f'"{zones}"' if ",0" in zones else zones
    text = "pmin,pmax,linear,POZ\n100,500,7,@\n50,200,9,-\n50,200,9".replace(",", separator)
    assert [unit.get("zones") for unit in units(text.replace("@", cell))] == [
        [[210, 240], [350, 380]],
        None,
        None,
    ]


@pytest.mark.parametrize("zones", ["210", "240-210", "210-240-350-380", "2024-10-12", "[210][240]"])
def test_broken_zones_are_refused(zones):
    assert "row 2" in refusal(
        "case",
        f"pmin,pmax,linear,zones (MW)\n100,500,7,{zones}".replace("zones", "prohibited zones"),
    )


@pytest.mark.parametrize(
    "text",
    [
        "unit,min,max,linear,Zone 1,Zone 2\nA,100,500,7,210-240,350-380",
        "unit,min,max,linear,POZ,\nA,100,500,7,210-240,350-380",
        "unit,min,max,linear,poz1_lo,poz1_hi,poz2_lo,poz2_hi\nA,100,500,7,210,240,350,380",
        "unit,min,max,linear,zones\nA,100,500,7,210-240\n,,,,350-380",
        "unit,min,max,linear\nA,100,500,7\n\nTable 2\nunit,Prohibited zones\nA,[210-240][350-380]",
    ],
)
def test_layouts_of_zones(text):
    assert [unit["zones"] for unit in units(text)] == [[[210, 240], [350, 380]]]


@pytest.mark.parametrize(
    ("formula", "terms"),
    [
        ("F1(P1) = 561 + 7.92 P1 + 0.001562 P1^2 $/h", (0.001562, 7.92, 561)),
        ("310 + 7.85P_2 + 0.00194P_2^2", (0.00194, 7.85, 310)),
        ("1.562e-3*P*P − 7.92·P + 561", (0.001562, -7.92, 561)),
        ("561+7.92P+0.001562P2", (0.001562, 7.92, 561)),
        ("561 + 7,92 Pg + 1,562×10^-3 Pg²", (0.001562, 7.92, 561)),
        ("2(5 + 4x + 0.5x^{2})", (1, 8, 10)),
        ("0.5P^2+|300 sin(0.0315(100 - P))|", (0.5, 0, 0, 300, 0.0315)),
        ("8P + abs(300*sin(0.0315*(Pmin - P)))", (0, 8, 0, 300, 0.0315)),
    ],
)
def test_formulas(formula, terms):
    unit = units(f"min\tmax\tcost function\n100\t600\t{formula}")[0]
    fields = ("quadratic", "linear", "constant", "valve_amplitude", "valve_frequency")
    assert tuple(unit[field] for field in fields if field in unit) == terms


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("__import__('os').getcwd()", "not expected"),
        ("1 + 2P + 3P^3", "powers 1 and 2"),
        ("9^9^9^9", "powers 1 and 2"),
        ("5 + 0.1P2", "P squared or"),
        ("5 7.9P", "no sign"),
        ("P + |3 sin(0.1(50 - P))|", "valve-point term"),
        ("(" * 50 + "P" + ")" * 50, "nested"),
        ("P+" * 300 + "1", "longer than 500"),
    ],
)
def test_formulas_that_are_refused(formula, words):
    assert words in refusal("case", f"min\tmax\tcost\n100\t600\t{formula}")


def test_heat_rates_and_prices():
    text = "name,capacity,min,heat rate (Btu/kWh),fuel price ($/MMBtu),VOM\nA,100,0,9500,3,2"
    assert units(text)[0]["linear"] == 9.5 * 3 + 2
    text = "min,max,a (GJ/h),b (GJ/MWh),c (GJ/MW2h),fuel cost ($/GJ)\n0,100,50,8,0.002,3"
    assert [units(text)[0][term] for term in ("constant", "linear", "quadratic")] == [
        150,
        24,
        0.006,
    ]


def test_units_of_measure_are_converted():
    text = "min (p.u.),max (p.u.),a ($/pu2h),b ($/puh),c,ramp (MW/min)\n0.05,0.5,100,200,10,2"
    assert "--base-mva" in refusal("case", text)
    assert units(text, base_mva=100)[0] == {
        "name": "G1",
        "p_min": 5,
        "p_max": 50,
        "quadratic": 0.01,
        "linear": 2,
        "constant": 10,
        "ramp_up": 120,
        "ramp_down": 120,
    }


def test_counts_reserve_and_demand():
    case = read("case", "Demand = 850 MW\nunit,min,max,price,reserve,No. of units\nA,1,9,5,3,2")
    assert [(unit["name"], unit["reserve_max"]) for unit in case["units"]] == [
        ("A-1", 3),
        ("A-2", 3),
    ]
    assert case["demand"] == 850


LETTERS = {"valve_amplitude": "e", "valve_frequency": "f", "linear": "b"}
LETTERS |= {"p_previous": "P0", "ramp_up": "UR", "ramp_down": "DR", "p_min": "Pmin"}
EMISSION = {"constant": "α", "linear": "β", "quadratic": "γ", "exp_amplitude": "ζ", "exp_rate": "λ"}


def has_only_letters(system):
    """Whether every unit has a cost, and no field that papers give no letter."""
    return all(not unit.extra and (unit.linear or unit.fuels) for unit in load(system).units)


@pytest.mark.parametrize("ends", ["ac", "ca"])
@pytest.mark.parametrize("system", [name for name in case_names() if has_only_letters(name)])
def test_published_systems_read_back_from_bare_letters(system, ends):
    expected = load(system).to_dict()["units"]
    letters = {**LETTERS, "quadratic": ends[0], "constant": ends[1]}
    rows = []
    for unit in expected:
        for number, curve in enumerate(unit.get("fuels", [unit])):
            row = {letters.get(field, field): value for field, value in curve.items()}
            row |= {EMISSION[term]: value for term, value in row.pop("emission", {}).items()}
            rows.append({**row, "name": "" if number else unit["name"]})
    header = list(dict.fromkeys(label for row in rows for label in row))
    lines = [header, *([str(row.get(label, "-")) for label in header] for row in rows)]
    assert units("\n".join(map("\t".join, lines))) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        # The slope 8 + 0.004P is that of 8P + 0.002P².
        ("min,max,dC/dP ($/MWh)\n1,9,8 + 0.004P", {"linear": 8, "quadratic": 0.002}),
        ("min,max,Incremental heat rate,fuel price\n1,9,8+0.004P,2", {"quadratic": 0.004}),
        ("Min (%),Max,price,Ramp (%/min)\n40,600,8,1", {"p_min": 240, "ramp_down": 360}),
        (
            "name,p_nom,p_min_pu,p_max_pu,marginal_cost,ramp_limit_up\nA,600,0.4,0.9,8,0.1",
            {"p_min": 240, "p_max": 540, "ramp_up": 60},
        ),
        ("min,max,price,cubic\n1,9,8,1e-7", {"cubic": 1e-7}),
        ("min,max,price,ramp\n40%,600,8,Inf", {"p_min": 240, "ramp_up": float("inf")}),
        ("min,max,cost_points\n1,9,[[1 5] [9 50]]", {"cost_points": [[1, 5], [9, 50]]}),
        (
            "min,max,price,Commit,Min up time (h),Start-up cost,Initial status\n1,9,8,yes,3,90,-2",
            {"commit": {"min_up": 3, "start_costs": 90, "initial_hours": -2}},
        ),
        (
            "min,max,price,commit.start_costs\n1,9,8,[[0, 5], [3, 9]]",
            {"commit": {"start_costs": [[0, 5], [3, 9]]}},
        ),
        # 100 MW at 12,000 Btu/kWh, then 100 more at 8,000, for 2 a MMBtu and 1 a MWh.
        (
            "PMin,PMax,Fuel Price,Output_pct_0,Output_pct_1,Output_pct_2,HR_avg_0,HR_incr_1,"
            "HR_incr_2,VOM\n100,200,2,0.5,1,NA,12000,8000,NA,1",
            {"cost_points": [[100, 2500], [200, 4200]]},
        ),
        ("All powers in kW\nmin,max,price ($/MWh)\n1000,9000,8", {"p_min": 1, "p_max": 9}),
        ("Prices in kWh\nmin,max,price ($/MWh)\n1000,9000,8", {"p_max": 9000}),
        ("min,max,a (x0.001),b,c\n150,600,1.562,7.92,561", {"quadratic": 0.001562}),
        ("Pmín,Pmáx,price,P(t-1)\n1,9,8,5", {"p_min": 1, "p_max": 9, "p_previous": 5}),
        ("Limits,price,Rough zone\n1 ≤ P1 ≤ 9,8,3 < P < 4", {"p_max": 9, "zones": [[3, 4]]}),
        (
            wood(ABC) + "\nTable 2: Emission coefficients\nunit,a,b,c\nG1,0.004,0.3,13",
            {"linear": 7.92, "emission": {"quadratic": 0.004, "linear": 0.3, "constant": 13}},
        ),
    ],
)
def test_what_headings_and_titles_imply(text, expected):
    first = units(text.replace("G2,100,400,0.00194,7.85,310\nG3,50,200,0.00482,7.97,78\n", ""))[0]
    assert {field: first[field] for field in expected} == expected


def test_times_and_start_costs_count_only_beside_a_column_for_commitment():
    text = "min,max,price,Min up time,commit\n1,9,8,3,yes\n1,9,8,3,no"
    assert [unit.get("commit") for unit in units(text)] == [{"min_up": 3}, None]
    assert [unit.get("commit") for unit in units(text, columns="commit=-")] == [None, None]


def test_a_table_with_heat_gives_the_published_optimum(tmp_path):
    case, lines = load("chp4"), []
    keys = ["region", "max", "quadratic", "linear", "cross"]
    for unit in case.to_dict()["units"]:
        own = [unit.get(key, 0) for key in ("name", "p_min", "p_max", *TERMS)]
        lines.append([*own, *[unit.get("heat", {}).get(key, "") for key in keys]])
    header = ["Unit", "Pmin", "Pmax", *TERMS, *[f"heat.{key}" for key in keys]]
    (tmp_path / "chp.csv").write_text("\n".join(";".join(map(str, x)) for x in [header, *lines]))
    read_back = load(tmp_path / "chp.csv", demand=200, heat_demand=115, decimal="point")
    assert solve(read_back).cost == pytest.approx(case.known_optimum, rel=1e-6)


@pytest.mark.parametrize(
    ("text", "columns", "linear"),
    [
        ("min,max,Marginal cost,Offer 2\n1,9,8,5", "Offer 2=linear", 5),
        ("min,max,cost,b\n1,9,3+2P,5", "b=linear", 5),
        ("min,max,heat rate,fuel price,price\n1,9,10,2,7", "heat rate=heat_rate", 20),
        ("min,max,price,price\n1,9,8,5", "column 4=linear", 5),
        ("p_nom,marginal_cost,sign\n9,8,5", "sign=linear", 5),
    ],
)
def test_a_named_column_wins_over_any_guess(text, columns, linear):
    assert units(text, columns=columns)[0]["linear"] == linear
