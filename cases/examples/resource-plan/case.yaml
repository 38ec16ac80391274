# A made-up utility's plan for the 20 years from 2027 to 2046. Costs are in the dollars of 2027.
format: 1
name: resource-plan
years: [2027, 2030, 2034, 2038, 2042]
end_year: 2046
currency: USD
discount_rate: 5%
value_of_lost_load: 12000
rates:
  inflation: 2.2%
  rate_base: 3.5e9
  other_cost: 420e6
