"""Drives a SPARQL endpoint with rdflib and SPARQLWrapper. Usage: sparql_clients.py SCENARIO URL [ARGUMENT...]

A failed assertion ends it with a traceback. The endpoint is one that sparql.test.js has started.
"""
import csv
import io
import itertools
import sys
import warnings
from urllib.error import HTTPError

import rdflib
import SPARQLWrapper as wrapper
from rdflib import RDF, Dataset, Graph, Literal, Namespace, URIRef
from rdflib.compare import isomorphic
from rdflib.plugins.stores.sparqlstore import SPARQLStore, SPARQLUpdateStore
from rdflib.query import Result

rdflib.NORMALIZE_LITERALS = False
warnings.simplefilter("ignore", DeprecationWarning)

EX = Namespace("http://example.org/")
PREFIX = f"PREFIX : <{EX}> "
CONSTRUCT = "CONSTRUCT WHERE { ?s ?p ?o }"
SELECT = PREFIX + "SELECT ?o { :a :text ?o }"
WAYS = [(wrapper.GET, wrapper.URLENCODED), (wrapper.POST, wrapper.URLENCODED), (wrapper.POST, wrapper.POSTDIRECTLY)]


def same(actual, expected):
    assert actual == expected, f"{actual!r} is not {expected!r}"


def same_graph(actual, expected):
    assert isomorphic(actual, expected), set(actual) ^ set(expected)


def status_of(work):
    try:
        work()
    except HTTPError as error:
        return error.code


def send(url, text, result_format=None, way=WAYS[0], prepare=lambda client: None):
    client = wrapper.SPARQLWrapper(url)
    client.setQuery(text)
    client.setMethod(way[0])
    client.setRequestMethod(way[1])
    if result_format:
        client.setReturnFormat(result_format)
    prepare(client)
    return client.query()


def values(response):
    return sorted(term["value"] for row in response.convert()["results"]["bindings"] for term in row.values())


def wrapper_queries(url, path):
    # SPARQLWrapper warns where it gets another format than it asked for.
    warnings.simplefilter("error", RuntimeWarning)
    whole = Graph().parse(path)
    texts = sorted(map(str, whole.objects(EX.a, EX.text)))
    for way in WAYS:
        same(values(send(url, SELECT, wrapper.JSON, way)), texts)
        xml = send(url, SELECT, None, way).convert()
        same(sorted("".join(part.data for part in each.childNodes) for each in xml.getElementsByTagName("literal")), texts)
        rows = csv.reader(io.StringIO(send(url, SELECT, wrapper.CSV, way).convert().decode(), newline=""))
        same(sorted("".join(row) for row in list(rows)[1:]), texts)
        tsv = Result.parse(io.BytesIO(send(url, SELECT, wrapper.TSV, way).convert()), format="tsv")
        same(sorted(str(row.o) for row in tsv), texts)
        same(send(url, "ASK { ?s ?p ?o }", wrapper.JSON, way).convert()["boolean"], True)
        same(send(url, "ASK { ?s ?s ?s }", None, way).convert().getElementsByTagName("boolean")[0].firstChild.data, "false")
        for each in [None, wrapper.RDFXML, wrapper.JSONLD]:
            same_graph(send(url, CONSTRUCT, each, way).convert(), whole)
            same(set(send(url, f"DESCRIBE <{EX.b}>", each, way).convert()), {(EX.b, RDF.type, EX.Tree)})
            same(len(send(url, "CONSTRUCT WHERE { ?s ?s ?s }", each, way).convert()), 0)
        for each in [wrapper.TURTLE, wrapper.N3]:
            same_graph(Graph().parse(data=send(url, CONSTRUCT, each, way).convert(), format=each), whole)
    simple = wrapper.SPARQLWrapper2(url)
    simple.setQuery(SELECT)
    same(sorted(row["o"].value for row in simple.query().bindings), texts)
    # For this format it accepts anything, and so gets Turtle.
    warnings.simplefilter("ignore", RuntimeWarning)
    same_graph(Graph().parse(data=send(url, CONSTRUCT, wrapper.RDF).convert(), format="turtle"), whole)


def wrapper_updates(url):
    for number, way in enumerate(WAYS[1:]):
        text = f'INSERT DATA {{ GRAPH :g{number} {{ :a :p "é+&{number}" }} }}'
        same(send(url, PREFIX + text, wrapper.JSON, way).convert()["added"], 1)
    everything = "SELECT ?o { { ?s ?p ?o } UNION { GRAPH ?g { ?s ?p ?o } } }"

    def with_graphs(**graphs):
        def prepare(client):
            for name, iris in graphs.items():
                for iri in iris:
                    client.addParameter(name.replace("_", "-"), str(iri))

        return prepare

    for way in WAYS:
        named = with_graphs(named_graph_uri=[EX.g0, EX.g1])
        same(values(send(url, everything, wrapper.JSON, way, named)), ["é+&0", "é+&1"])
        both = with_graphs(default_graph_uri=[EX.g1], named_graph_uri=[EX.g1])
        same(values(send(url, everything, wrapper.JSON, way, both)), ["é+&1", "é+&1"])
    copy = PREFIX + "INSERT { GRAPH :copy { ?s ?p ?o } } WHERE { ?s ?p ?o }"
    send(url, copy, None, WAYS[1], with_graphs(using_graph_uri=[EX.g0]))
    same(values(send(url, PREFIX + "SELECT ?o { GRAPH :copy { ?s ?p ?o } }", wrapper.JSON)), ["é+&0"])


def store_queries(url, path):
    whole = Graph().parse(path)
    texts = set(whole.objects(EX.a, EX.text))
    for method, result_format in itertools.product(["GET", "POST", "POST_FORM"], ["xml", "json"]):
        graph = Graph(SPARQLStore(url, method=method, returnFormat=result_format))
        same({row.o for row in graph.query(SELECT)}, texts)
        same(graph.query("ASK { ?s ?p ?o }").askAnswer, True)
        same([row.s for row in graph.query("SELECT ?s { ?s a ?type }", initBindings={"type": EX.Tree})], [EX.b])
        same_graph(graph.query(CONSTRUCT).graph, whole)
        same(set(graph.query(f"DESCRIBE <{EX.b}>").graph), {(EX.b, RDF.type, EX.Tree)})
        same(len(graph), len(whole))
        same(set(graph.objects(EX.a, EX.text)), texts)
        same([(EX.b, RDF.type, EX.Tree) in graph, (EX.a, RDF.type, EX.Tree) in graph], [True, False])
    for result_format in ["csv", "tsv"]:
        rows = Graph(SPARQLStore(url, returnFormat=result_format)).query("SELECT ?s { ?s a ?type }")
        same([row.s for row in rows], [EX.b])
    dataset = Dataset(SPARQLStore(url))
    same({row.o for row in dataset.query(SELECT)}, texts)
    same(len(dataset), len(whole))
    # A SERVICE clause in rdflib's own engine.
    same({row.o for row in Graph().query(PREFIX + f"SELECT ?o {{ SERVICE <{url}> {{ :a :text ?o }} }}")}, texts)


def store_graph(url):
    text = Literal('a "b"\n\\ é', lang="en")
    for autocommit in [True, False]:
        graph = Graph(SPARQLUpdateStore(url, url, autocommit=autocommit), identifier=EX[f"new-{autocommit}"])
        same(len(graph), 0)
        graph.add((EX.a, EX.p, text))
        graph += [(EX.a, EX.n, Literal(1)), (EX.b, EX.n, Literal(2))]
        graph.set((EX.a, EX.n, Literal(3)))
        graph.update("DELETE { ?s :n ?n } INSERT { ?s :m ?n } WHERE { ?s :n ?n }", initNs={"": EX}, initBindings={"s": EX.b})
        same(set(graph), {(EX.a, EX.p, text), (EX.a, EX.n, Literal(3)), (EX.b, EX.m, Literal(2))})
        graph.parse(data=f"<{EX.c}> <{EX.p}> <{EX.d}> .", format="nt")
        graph.remove((EX.a, None, None))
        same(set(graph.query(CONSTRUCT).graph), {(EX.b, EX.m, Literal(2)), (EX.c, EX.p, EX.d)})
        graph.update("DELETE WHERE { ?s ?p ?o }")
        same(len(graph), 0)


def store_dataset(url):
    dataset = Dataset(SPARQLUpdateStore(url, url))
    dataset.graph(EX.g1).add((EX.a, EX.p, EX.one))
    same(len(dataset), 0)
    dataset.add((EX.a, EX.p, EX.own))
    dataset.addN([(EX.a, EX.p, EX.two, dataset.get_context(EX.g2)), (EX.b, EX.p, EX.own, dataset.default_graph)])
    dataset.update(PREFIX + "INSERT DATA { :c :p :own }")
    same({graph.identifier for graph in dataset.graphs()}, {EX.g1, EX.g2, URIRef("urn:x-rdflib:default")})
    same(list(dataset.store.contexts((EX.a, EX.p, EX.two))), [EX.g2])
    same(set(dataset.subjects(EX.p, EX.own)), {EX.a, EX.b, EX.c})
    same({row.s for row in dataset.query("SELECT ?s { ?s ?p ?o }")}, {EX.a, EX.b, EX.c})
    same(set(dataset.query("SELECT ?g ?o { GRAPH ?g { ?s ?p ?o } }")), {(EX.g1, EX.one), (EX.g2, EX.two)})
    dataset.remove((EX.a, None, None))
    dataset.remove_graph(EX.g1)
    same([len(dataset), list(dataset.store.contexts())], [2, [EX.g2]])


def credentials(url, token):
    same(send(url, "ASK {}", wrapper.JSON, prepare=lambda client: client.setCredentials("ann", token)).convert()["boolean"], True)
    for settings in [{"auth": ("ann", token)}, {"headers": {"Authorization": f"Bearer {token}"}}]:
        graph = Graph(SPARQLUpdateStore(url, url, **settings), identifier=EX.g)
        graph.add((EX.a, EX.p, EX.b))
        same(len(graph), 1)
    same(status_of(lambda: SPARQLUpdateStore(url, url, auth=("ann", "wrong")).update("CLEAR ALL")), 401)


def write_files(_url, path, folder):
    for name in ["turtle", "longturtle", "n3", "nt"]:
        Graph().parse(path).serialize(f"{folder}/{name}.{'nt' if name == 'nt' else 'ttl'}", format=name, encoding="utf-8")


globals()[sys.argv[1]](*sys.argv[2:])
