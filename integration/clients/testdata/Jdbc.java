import java.math.BigDecimal;
import java.sql.*;
import java.time.Instant;
import java.util.*;

/** Uses a daemon through JDBC, as a SQL editor does. Arguments: its host and port, and an empty database. */
public class Jdbc {
    static String database;

    static void same(String what, Object got, Object want) {
        if (!Objects.equals(got, want)) {
            throw new AssertionError(what + ":\n got " + got + "\nwant " + want);
        }
    }

    /** Returns the named columns of each row, with spaces between them. */
    static List<String> rows(ResultSet result, String... columns) throws SQLException {
        List<String> rows = new ArrayList<>();
        try (result) {
            while (result.next()) {
                StringJoiner row = new StringJoiner(" ");
                for (int i = 1; i <= result.getMetaData().getColumnCount(); i++) {
                    result.getObject(i);
                }
                for (String column : columns) {
                    row.add(result.getString(column));
                }
                rows.add(row.toString());
            }
        }
        return rows;
    }

    static void statements(Connection connection) throws SQLException {
        Timestamp at = Timestamp.from(Instant.parse("2024-02-29T12:30:00.123456Z"));
        try (Statement s = connection.createStatement()) {
            s.execute("CREATE TABLE orders (id Int64, name Nullable(String) COMMENT 'who', total Decimal(12, 2), at DateTime64(6, 'UTC'), tags Array(String))"
                + " ENGINE = MergeTree ORDER BY id COMMENT 'all orders'");
            s.execute("CREATE VIEW large AS SELECT id FROM orders WHERE total > 10");
        }
        try (PreparedStatement s = connection.prepareStatement("INSERT INTO orders (id, name, total, at) VALUES (?, ?, ?, ?)")) {
            for (long id = 1; id <= 3; id++) {
                s.setLong(1, id);
                s.setString(2, id == 2 ? null : "O'Brien");
                s.setBigDecimal(3, new BigDecimal("12.50"));
                s.setTimestamp(4, at);
                s.addBatch();
            }
            s.executeBatch();
        }
        try (PreparedStatement s = connection.prepareStatement("SELECT * FROM orders WHERE at = ? AND name = ? ORDER BY id")) {
            s.setTimestamp(1, at);
            s.setString(2, "O'Brien");
            same("a prepared query", rows(s.executeQuery(), "id", "name", "total"), List.of("1 O'Brien 12.50", "3 O'Brien 12.50"));
        }
        try (Statement s = connection.createStatement()) {
            s.setMaxRows(2);
            s.setQueryTimeout(60);
            same("setMaxRows", rows(s.executeQuery("SELECT id FROM orders ORDER BY id"), "id"), List.of("1", "2"));
            try {
                s.executeQuery("SELECT * FROM nowhere");
                throw new AssertionError("a missing table was read");
            } catch (SQLException e) {
                same("the error", e.getMessage().contains("UNKNOWN_TABLE"), true);
            }
        }
    }

    static void tables(DatabaseMetaData m) throws SQLException {
        same("version", m.getDatabaseMajorVersion(), 26);
        same("user", m.getUserName(), "default");
        same("schemas", rows(m.getSchemas(), "TABLE_SCHEM").contains(database), true);
        same("one schema", rows(m.getSchemas(null, database), "TABLE_SCHEM"), List.of(database));
        same("table types", rows(m.getTableTypes(), "TABLE_TYPE").containsAll(List.of("TABLE", "VIEW")), true);
        same("tables", new TreeSet<>(rows(m.getTables(null, database, "%", null), "TABLE_NAME", "TABLE_TYPE")), Set.of("large VIEW", "orders TABLE"));
        same("tables of a type", rows(m.getTables(null, database, "%", new String[] {"TABLE"}), "TABLE_NAME"), List.of("orders"));
        same("columns", rows(m.getColumns(null, database, "orders", "%"), "COLUMN_NAME", "TYPE_NAME", "NULLABLE"),
            List.of("id Int64 0", "name Nullable(String) 1", "total Decimal(12, 2) 0", "at DateTime64(6, 'UTC') 0", "tags Array(String) 0"));
        same("a column", rows(m.getColumns(null, database, "orders", "total"), "DATA_TYPE", "DECIMAL_DIGITS"), List.of(Types.DECIMAL + " 2"));
        same("a view's columns", rows(m.getColumns(null, database, "large", "%"), "COLUMN_NAME"), List.of("id"));
        same("all columns", rows(m.getColumns(null, null, "%", "%"), "COLUMN_NAME").contains("query_id"), true);
        same("the key", rows(m.getPrimaryKeys(null, database, "orders"), "COLUMN_NAME", "KEY_SEQ"), List.of("id 1"));
        same("types", rows(m.getTypeInfo(), "TYPE_NAME").contains("Int64"), true);
        same("functions", rows(m.getFunctions(null, null, "toDate"), "FUNCTION_NAME"), List.of("toDate"));
    }

    /** Calls every method that lists something, about the table orders. */
    static void listings(DatabaseMetaData m) throws Exception {
        for (java.lang.reflect.Method method : DatabaseMetaData.class.getMethods()) {
            if (method.getReturnType() != ResultSet.class) {
                continue;
            }
            Class<?>[] types = method.getParameterTypes();
            Object[] arguments = new Object[types.length];
            String[] names = {null, database, "orders", "%", database, "orders"};
            for (int i = 0; i < types.length; i++) {
                arguments[i] = types[i] == String.class ? names[i] : types[i] == boolean.class ? (Object) true : types[i] == int.class ? (Object) 0 : null;
            }
            try {
                rows((ResultSet) method.invoke(m, arguments));
            } catch (java.lang.reflect.InvocationTargetException e) {
                throw new AssertionError(method.getName(), e.getCause());
            }
        }
    }

    public static void main(String[] arguments) throws Exception {
        database = arguments[1];
        try (Connection connection = DriverManager.getConnection("jdbc:clickhouse://" + arguments[0] + "/" + database, "default", "")) {
            same("isValid", connection.isValid(60), true);
            statements(connection);
            tables(connection.getMetaData());
            listings(connection.getMetaData());
        }
        System.out.println("ok");
    }
}
